#!/usr/bin/env python3
"""The error and the cost of `seqguard estimate`, against a slicer that runs beside it.

The baseline of the errors is the model of the paper on time-aware packing (equations 9 to 17). Its overhead and its
factors for extrusion and travel are fitted to the very jobs that it is judged on. Nothing in seqguard is.
"""

import argparse
import hashlib
import json
import math
import os
import random
import re
import statistics
import struct
import subprocess
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent

UNITS = {"d": 86400, "h": 3600, "m": 60, "s": 1}

Point = tuple[float, float]


@dataclass
class Result:
    """What a program says that a job takes, and what it took to say so."""

    seconds: float
    filament_mm: float
    cpu: float
    wall: float


@dataclass
class Solid:
    volume: float
    height: float
    center: Point


@dataclass
class Job:
    name: str
    # What the paper's model is linear in: the volume, and the tours between objects summed over their height.
    terms: tuple[float, float]
    sliced: Result
    of_mesh: Result
    of_gcode: Result


def run(command: Sequence[object]) -> tuple[str, float, float]:
    """A program's output, and its CPU and wall seconds."""
    start = time.monotonic()
    with tempfile.TemporaryFile("w+") as log:
        with subprocess.Popen([*map(str, command)], stdout=subprocess.PIPE, stderr=log, text=True) as child:
            assert child.stdout
            text = child.stdout.read()
            _, status, usage = os.wait4(child.pid, 0)
        if status:
            log.seek(0)
            raise SystemExit(f"{' '.join(map(str, command))} failed: {log.read()[-500:]}")
    return text, usage.ru_utime + usage.ru_stime, time.monotonic() - start


@cache
def solid(stl: Path) -> Solid:
    data = stl.read_bytes()
    if len(data) == 84 + 50 * int.from_bytes(data[80:84], "little"):
        points = [face[at : at + 3] for face in struct.iter_unpack("<12fH", data[84:]) for at in (3, 6, 9)]
    else:
        points = [tuple(map(float, words)) for words in re.findall(rb"vertex\s+(\S+)\s+(\S+)\s+(\S+)", data)]
    faces = zip(points[0::3], points[1::3], points[2::3], strict=True)
    volume = sum(a[i] * (b[i - 2] * c[i - 1] - b[i - 1] * c[i - 2]) for a, b, c in faces for i in range(3)) / 6
    xs, ys, zs = zip(*points, strict=True)
    return Solid(abs(volume), max(zs) - min(zs), ((min(xs) + max(xs)) / 2, (min(ys) + max(ys)) / 2))


def tour(centers: list[Point]) -> float:
    """From each centre to the nearest that is left: equation 15."""
    at, left, length = centers[0], centers[1:], 0.0
    while left:
        step, at = min((math.dist(at, center), center) for center in left)
        left.remove(at)
        length += step
    return length


def tours(solids: list[Solid]) -> float:
    """Equation 16, times the layer height."""
    tops = sorted({each.height for each in solids})
    bands = zip([0.0, *tops], tops, strict=False)
    return sum((top - low) * tour([each.center for each in solids if each.height >= top]) for low, top in bands)


def fitted(jobs: list[Job]) -> list[float]:
    """The paper's model with the constants that give the least squared relative error, by Gram and Schmidt."""
    columns = zip(*([term / job.sliced.seconds for term in (1.0, *job.terms)] for job in jobs), strict=True)
    basis: list[list[float]] = []
    for column in map(list, columns):
        for axis in basis:
            along = sum(a * b for a, b in zip(column, axis, strict=True))
            column = [a - along * b for a, b in zip(column, axis, strict=True)]
        if (norm := math.hypot(*column)) > 1e-12:
            basis.append([a / norm for a in column])
    return [job.sliced.seconds * sum(sum(axis) * axis[index] for axis in basis) for index, job in enumerate(jobs)]


@dataclass
class Bench:
    binary: Path
    slicer: str
    profiles: list[Path]
    folder: Path

    def each_profile(self, option: str) -> list[object]:
        return [word for profile in self.profiles for word in (option, profile)]

    def estimate(self, path: Path, *flags: object) -> Result:
        text, cpu, wall = run([self.binary, "estimate", "--json", path, *flags])
        (model,) = json.loads(text)["models"]
        return Result(model["seconds"], model["filament_mm"], cpu, wall)

    def sliced(self, model: Path) -> tuple[Path, Result]:
        """The G-code and the slicer's own figures. A job that is in the folder already is not sliced again."""
        key = hashlib.sha256(b"".join(path.read_bytes() for path in [model, *self.profiles])).hexdigest()[:12]
        gcode, noted = (self.folder / f"{model.stem}-{key}.{extension}" for extension in ("gcode", "json"))
        if not noted.exists():
            result = self.with_cura(model, gcode) if self.slicer == "curaengine" else self.with_prusa(model, gcode)
            noted.write_text(json.dumps(vars(result)))
        return gcode, Result(**json.loads(noted.read_text()))

    def with_prusa(self, model: Path, gcode: Path) -> Result:
        # A plate is a project, which holds its settings.
        flags = ["--dont-arrange"] if model.suffix == ".3mf" else self.each_profile("--load")
        _, cpu, wall = run(["prusa-slicer", "--export-gcode", *flags, "--output", gcode, model])
        stated = dict(re.findall(r"^; (.+?) = (.*)", gcode.read_text(), re.MULTILINE))
        parts = re.findall(r"(\d+)([dhms])", stated["estimated printing time (normal mode)"])
        seconds = sum(int(count) * UNITS[unit] for count, unit in parts)
        return Result(seconds, float(stated["filament used [mm]"]), cpu, wall)

    def with_cura(self, model: Path, gcode: Path) -> Result:
        flags = [*self.each_profile("-j"), "-s", "center_object=true"]
        _, cpu, wall = run(["CuraEngine", "slice", *flags, "-l", model, "-o", gcode])
        # On the command line it leaves its header blank.
        text = gcode.read_text()
        stretches = [re.findall(r"^G1 .*Y.* E([\d.]+)", part, re.MULTILINE) for part in text.split("G92 E0")]
        fed = sum(float(stretch[-1]) for stretch in stretches if stretch)
        return Result(float(re.findall(r";TIME_ELAPSED:(\S+)", text)[-1]), fed, cpu, wall)

    def job(self, model: Path, terms: tuple[float, float], *flags: str) -> Job:
        gcode, sliced = self.sliced(model)
        profiles = self.each_profile("--profile")
        # Only Cura's jobs do not state the printer's limits.
        of_gcode = self.estimate(gcode, *(profiles if self.slicer == "curaengine" else []))
        return Job(model.stem, terms, sliced, self.estimate(model, *profiles, *flags), of_gcode)

    def plate(self, name: str, models: list[Path], config: Path, by_layer: bool) -> Job:
        """The first plate that `arrange` makes of the models."""
        project, noted = self.folder / f"{name}.3mf", self.folder / f"{name}.plan.json"
        if not noted.exists():
            flags = [*self.each_profile("--profile"), "--time-limit", "1", *(["--by-layer"] if by_layer else [])]
            text, _, _ = run([self.binary, "arrange", *models, "--config", config, "-o", self.folder, "--json", *flags])
            (self.folder / "plate-1.3mf").rename(project)
            noted.write_text(text)
        solids = []
        for placed in json.loads(noted.read_text())["plates"][0]["objects"]:
            own = solid(Path(placed["model"]))
            solids.append(Solid(own.volume, own.height, (own.center[0] + placed["x"], own.center[1] + placed["y"])))
        terms = sum(each.volume for each in solids), tours(solids) if by_layer else 0.0
        return self.job(project, terms, "--by-layer" if by_layer else "--sequential")


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells: str) -> None:
    print()
    row(*cells)
    row(*["---"] * len(cells))


def each_job(jobs: list[Job]) -> None:
    header("job", "slicer, s", "from the mesh", "its filament", "from the G-code")
    for job in jobs:
        ratios = [
            job.of_mesh.seconds / job.sliced.seconds,
            job.of_mesh.filament_mm / job.sliced.filament_mm,
            job.of_gcode.seconds / job.sliced.seconds,
        ]
        row(job.name, round(job.sliced.seconds), *(f"{ratio - 1:+.1%}" for ratio in ratios))


def summary(title: str, jobs: list[Job]) -> None:
    header(f"{len(jobs)} {title}", "mean error", "÷ the paper's", "bias", "worst", "r")
    seconds, filament = [job.sliced.seconds for job in jobs], [job.sliced.filament_mm for job in jobs]
    baseline = 0.0
    for label, own, true in [
        ("time, the paper's model", fitted(jobs), seconds),
        ("time, from the mesh", [job.of_mesh.seconds for job in jobs], seconds),
        ("time, from the G-code", [job.of_gcode.seconds for job in jobs], seconds),
        ("filament, from the mesh", [job.of_mesh.filament_mm for job in jobs], filament),
    ]:
        errors = [a / b - 1 for a, b in zip(own, true, strict=True)]
        mean = statistics.fmean(map(abs, errors))
        baseline = baseline or mean
        ratio = f"{mean / baseline:.2f}" if true is seconds else ""
        spread = f"{statistics.fmean(errors):+.1%}", f"{max(errors, key=abs):+.1%}"
        row(label, f"{mean:.1%}", ratio, *spread, f"{statistics.correlation(own, true):.4f}")
    header("one process for each", "CPU s", "the slicer's ÷ that", "wall s", "the slicer's ÷ that")
    slicer_cpu, slicer_wall = sum(job.sliced.cpu for job in jobs), sum(job.sliced.wall for job in jobs)
    for label, results in [("slicer", [job.sliced for job in jobs]), ("estimate", [job.of_mesh for job in jobs])]:
        cpu, wall = sum(result.cpu for result in results), sum(result.wall for result in results)
        row(label, f"{cpu:.2f}", f"{slicer_cpu / cpu:.1f}", f"{wall:.2f}", f"{slicer_wall / wall:.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("models", nargs="+", type=Path, help="STL files, four at least")
    parser.add_argument("--profile", action="append", required=True, type=Path, help="the slicer's settings")
    parser.add_argument("--slicer", choices=["prusaslicer", "curaengine"], default="prusaslicer")
    parser.add_argument("--plates", type=int, help="time this many random plates in each order, not each model alone")
    parser.add_argument("--config", type=Path, default=ROOT / "examples/printer.toml", help="the plates' printer")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--each", action="store_true", help="list every job")
    parser.add_argument("--keep", type=Path, help="a folder that keeps the plates and the G-code for the next run")
    parser.add_argument("--binary", type=Path, default=ROOT / "target/release/seqguard")
    args = parser.parse_args()
    if not args.binary.is_file():
        parser.error(f"{args.binary} is missing: run `cargo build --release`")
    if len(args.models) < 4 or (args.plates is not None and args.plates < 4):
        parser.error("the paper's three constants need four jobs or more")
    if args.plates and args.slicer != "prusaslicer":
        parser.error("only PrusaSlicer opens the plates")
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(args.binary.resolve(), args.slicer, args.profile, args.keep or Path(scratch))
        bench.folder.mkdir(parents=True, exist_ok=True)
        if args.plates:
            rng = random.Random(args.seed)
            draws = [rng.choices(args.models, k=rng.randint(3, 12)) for _ in range(args.plates)]
            sets = {
                f"plates, {order}": [
                    bench.plate(f"{order}-{args.seed}-{number}", draw, args.config, order == "by-layer")
                    for number, draw in enumerate(draws, 1)
                ]
                for order in ("by-layer", "sequential")
            }
        else:
            sets = {"models": [bench.job(model, (solid(model).volume, 0.0)) for model in args.models]}
    for title, jobs in sets.items():
        if args.each:
            each_job(jobs)
        summary(title, jobs)


if __name__ == "__main__":
    main()
