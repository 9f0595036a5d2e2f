#!/usr/bin/env python3
"""Support that `seqguard split` saves, against each model as it stands in its file.

With no argument it makes a ball and a dumbbell. With --profile, PrusaSlicer slices each model and its plates, with
supports.
"""

import argparse
import json
import math
import re
import statistics
import subprocess
import tempfile
from pathlib import Path

from arrange import ROOT, header, measured, row

UNITS = {"d": 86400, "h": 3600, "m": 60, "s": 1}


def turned(path: Path, outline: list[tuple[float, float]], sides: int = 48) -> Path:
    """A solid about Z, from radii and heights that begin and end on the axis."""
    angles = [math.tau * side / sides for side in range(sides)]
    lines = [f"v {r * math.cos(at):.4f} {r * math.sin(at):.4f} {z:.4f}" for r, z in outline for at in angles]
    for ring in range(0, (len(outline) - 1) * sides, sides):
        for side in range(sides):
            own, beside = ring + side + 1, ring + (side + 1) % sides + 1
            lines.append(f"f {own} {beside} {beside + sides} {own + sides}")
    path.write_text("\n".join(lines) + "\n")
    return path


def made_models(folder: Path) -> list[Path]:
    def ball(radius: float, middle: float, steps: range) -> list[tuple[float, float]]:
        angles = [math.pi * step / 24 for step in steps]
        return [(radius * math.sin(angle), middle - radius * math.cos(angle)) for angle in angles]

    dumbbell = ball(25, 25, range(22)) + ball(20, 90, range(4, 25))
    return [turned(folder / "ball.obj", ball(40, 40, range(25))), turned(folder / "dumbbell.obj", dumbbell)]


def sliced(model: Path, profile: Path, job: Path) -> tuple[float, float]:
    """PrusaSlicer's hours and metres of filament."""
    options = [
        "--support-material",
        "--support-material-threshold",
        "45",
        "--load",
        str(profile),
        "--center",
        "125,105",
    ]
    subprocess.run(["prusa-slicer", "-g", *options, "-o", job, model], check=True, capture_output=True)
    text = job.read_text()
    time = re.findall(r"printing time \(normal mode\) = (.*)", text)[0]
    seconds = sum(int(count) * UNITS[unit] for count, unit in re.findall(r"(\d+)([dhms])", time))
    return seconds / 3600, float(re.findall(r"filament used \[mm\] = ([\d.]+)", text)[0]) / 1000


def slicer_figures(model: Path, plates: list[Path], profile: Path, scratch: Path) -> list[str]:
    """A plate goes by way of STL, which leaves its own settings behind."""
    after = []
    for plate in plates:
        meshes = scratch / "plate.stl"
        subprocess.run(["prusa-slicer", "--export-stl", "-o", meshes, plate], check=True, capture_output=True)
        after.append(sliced(meshes, profile, scratch / "job.gcode"))
    before = sliced(model, profile, scratch / "job.gcode")
    return [f"{before[figure]:.1f} → {sum(plate[figure] for plate in after):.1f}" for figure in (0, 1)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("models", nargs="*", type=Path)
    parser.add_argument("--method", choices=["cut", "shell"], default="cut")
    parser.add_argument("--weight", help="with --method shell")
    parser.add_argument("--config", type=Path, default=ROOT / "examples/printer.toml")
    parser.add_argument("--profile", type=Path, help="PrusaSlicer's settings")
    parser.add_argument("--keep", type=Path, help="a folder that keeps the pieces and each result's JSON")
    parser.add_argument("--binary", type=Path, default=ROOT / "target/release/seqguard")
    args = parser.parse_args()
    if not args.binary.is_file():
        parser.error(f"{args.binary} is missing: run `cargo build --release`")
    by_slicer = ["hours", "filament, m"] if args.profile else []
    header("model", "pieces", "plates", "support, cm³", "saved", "wall s", "peak MB", *by_slicer)
    options = ["--method", args.method, *(["--weight", args.weight] if args.weight else [])]
    options += ["--by-layer"] if args.method == "cut" else []
    savings = []
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        for model in args.models or made_models(scratch):
            folder = (args.keep or scratch) / model.stem
            folder.mkdir(parents=True, exist_ok=True)
            call = [args.binary, "split", model, "--config", args.config, "-o", folder, "--json", *options]
            output, usage, wall = measured(call, model.name, folder / "split.json")
            kit = json.loads(output)
            before, after = kit["support"]["before"], kit["support"]["after"]
            savings.append(1 - after / max(before, 1))
            plates = [Path(plate["3mf"]) for plate in kit["plates"]]
            row(
                model.stem,
                len(kit["pieces"]),
                len(plates),
                f"{before / 1000:.1f} → {after / 1000:.1f}",
                f"{savings[-1]:.1%}",
                f"{wall:.1f}",
                f"{usage.ru_maxrss / 1024:.0f}",
                *(slicer_figures(model, plates, args.profile, scratch) if args.profile else []),
            )
    row("mean", "", "", "", f"{statistics.fmean(savings):.1%}", "", "", *[""] * len(by_slicer))


if __name__ == "__main__":
    main()
