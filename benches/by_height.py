#!/usr/bin/env python3
"""What `fix --by-height` gains, and its CPU time and memory beside those of `fix --sequential` in the same run.

With no argument it makes plates of 4, 25 and 100 posts. Jobs of your own need --config.
"""

import argparse
import json
import tempfile
from pathlib import Path

from arrange import header, row
from speed import PRINTER, ROOT, Cost, Shape, make, measure

MEGABYTES = 20


def grid(side: int, pitch: float, radius: float, height: float) -> list[Shape]:
    """Posts in a square about the bed's centre."""
    places = [175 + pitch * (step - (side - 1) / 2) for step in range(side)]
    return [Shape(x, y, radius, height) for x in places for y in places]


def fixed(binary: Path, job: Path, config: Path, way: str) -> Cost:
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder) / "out.gcode"
        return measure([binary, "fix", job, way, "--config", config, "-o", out, "--json"], 1)


def compare(binary: Path, job: Path, config: Path) -> None:
    own, baseline = (fixed(binary, job, config, way) for way in ("--by-height", "--sequential"))
    result = json.loads(own.output)
    gains = ["{before} to {after}".format(**result[key]) for key in ("visits", "tool_changes", "travel_mm", "seconds")]
    time = f"{own.seconds:.1f} ({own.seconds / baseline.seconds:.2f})"
    memory = f"{own.megabytes:.0f} ({own.megabytes / baseline.megabytes:.2f})"
    row(job.stem, *gains, time, memory, len(json.loads(baseline.output)["outputs"]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--binary", type=Path, default=ROOT / "target/release/seqguard")
    parser.add_argument("--config", type=Path)
    parser.add_argument("jobs", type=Path, nargs="*")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "printer.toml").write_text(PRINTER)
        plates = {"4-posts": grid(2, 150, 25, 50), "25-posts": grid(5, 60, 12, 50), "100-posts": grid(10, 30, 8, 20)}
        made = (make(folder / f"{title}.gcode", shapes, MEGABYTES, False) for title, shapes in plates.items())
        header("job", "visits", "tool changes", "travel mm", "seconds", "CPU s (ratio)", "MB (ratio)", "its plates")
        for job in arguments.jobs or made:
            compare(arguments.binary, job, arguments.config or folder / "printer.toml")


if __name__ == "__main__":
    main()
