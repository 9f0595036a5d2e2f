#!/usr/bin/env python3
"""CPU time and memory of `check` and `fix`, beside `md5sum` of the same file in the same run.

    benches/speed.py [--binary target/release/seqguard] [--baseline OLDER] [--large] [JOB.gcode ...]

It makes its jobs in a temporary folder; --large adds 800 MB ones, which need 2.5 GB of disk. Jobs of your own are
checked for a 350 mm printer. With --baseline, an older binary takes turns with this one on every job.
"""

import argparse
import json
import math
import os
import random
import subprocess
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PRINTER = """\
[printer]
bed = { x = [0, 350], y = [0, 350] }
max_height = 330
part = [
    { name = "nozzle", z = 0, x = [-4, 4], y = [-4, 4] },
    { name = "shroud", z = 2, x = [-30, 30], y = [-32, 14] },
    { name = "probe", z = 2.5, x = [-14, 14], y = [14, 32] },
    { name = "x gantry", z = 36, y = [18, 58] },
]
"""
# Like many a real config, it has a macro in place of a command that the job gives twice in each layer of an object.
KLIPPER_CONFIG = """\
[printer]
kinematics: corexy
max_velocity: 300
max_accel: 5000

[extruder]
[heater_bed]
[exclude_object]

[gcode_macro M204]
rename_existing: M204.1
gcode:
    {% set accel = params.S|default(3000)|float %}
    SET_VELOCITY_LIMIT ACCEL={accel} MINIMUM_CRUISE_RATIO={0.5 if accel > 3000 else 0.3}

[gcode_macro M109]
rename_existing: M109.1
gcode:
    M104 {rawparams}
    TEMPERATURE_WAIT SENSOR=extruder MINIMUM={params.S|float}
"""


@dataclass(frozen=True)
class Shape:
    x: float
    y: float
    radius: float
    height: float
    walls: int = 3


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float
    output: str

    def beside(self, older: "Cost | None") -> str:
        return f" {self.seconds / older.seconds:5.2f} x baseline" if older else ""


def layer(shape: Shape, rng: random.Random) -> str:
    """Wavy walls of short segments, and straight infill at an angle of its own."""
    lines = []
    at = (shape.x, shape.y)

    def go(x: float, y: float, extrude: bool) -> None:
        nonlocal at
        words = f"G1 X{x:.3f} Y{y:.3f}"
        lines.append(f"{words} E{math.dist(at, (x, y)) * 0.033:.5f}" if extrude else f"{words} F12000")
        at = (x, y)

    phase, count = rng.uniform(0, math.tau), int(shape.radius * 8)
    for wall in range(shape.walls):
        for step in range(count + 1):
            angle = phase + math.tau * step / count
            reach = shape.radius - 0.45 * wall - 0.4 * (1 + math.sin(9 * angle + phase))
            go(shape.x + reach * math.cos(angle), shape.y + reach * math.sin(angle), step > 0)
            if step == 0:
                lines.extend(["G1 E.8 F2100"] * (wall == 0) + [";TYPE:Perimeter", "M204 S3000", "G1 F3600"])
    lines.extend([";TYPE:Internal infill", "M204 S5000", "G1 F9000"])
    inner, cos, sin = shape.radius - 2, math.cos(phase), math.sin(phase)
    for row in range(1, int(inner)):
        across = 2 * row - inner
        half = math.sqrt(inner**2 - across**2) * (-1) ** row
        for along in (-half, half):
            go(shape.x + along * cos - across * sin, shape.y + along * sin + across * cos, row > 1 or along == half)
    return "\n".join([*lines, "G1 E-.8 F2100", ""])


def make(path: Path, shapes: Sequence[Shape], megabytes: int, sequential: bool) -> Path:
    """A job of about this size. The layers are as thin as that takes."""
    rng = random.Random(1)
    texts = [[layer(shape, rng) for _ in range(23)] for shape in shapes]
    layers = round(megabytes * 1e6 / sum(len(own[0]) + 100 for own in texts))
    turns = [(index, level) for index in range(len(shapes)) for level in range(layers)]
    with path.open("w") as out:
        out.write("M140 S60\nM104 S210\nG28\nM190 S60\nM109 S210\nG90\nM83\nG1 E-.8 F2100\n")
        top = 0.0
        for index, level in turns if sequential else sorted(turns, key=lambda turn: turn[1]):
            shape = shapes[index]
            z = 0.2 + (shape.height - 0.2) * level / (layers - 1)
            if sequential and level == 0:
                out.write(f"G1 Z{top + 2:.3f} F600\nG1 X{shape.x} Y{shape.y} F12000\n")
            if sequential or index == 0:
                out.write(f";LAYER_CHANGE\nG1 Z{z:.4f} F600\n")
            out.write(f"EXCLUDE_OBJECT_START NAME=o{index}\n{texts[index][level % 23]}")
            out.write(f"EXCLUDE_OBJECT_END NAME=o{index}\n")
            top = max(top, z)
        out.write(f"G1 Z{top + 5:.3f} F600\nG1 X0 Y340 F12000\nM104 S0\nM140 S0\nM84\n")
    return path


def measure(command: Sequence[str | Path], runs: int, status: int = 0) -> Cost:
    """The least CPU time of several runs, with that run's peak memory."""
    costs = []
    for _ in range(runs):
        # GNU time reports the peak of the command alone; a fork of Python would count Python's.
        with tempfile.NamedTemporaryFile("r") as peak:
            before = os.times()
            done = subprocess.run(["time", "-qf%M", "-o", peak.name, *command], capture_output=True, text=True)
            after = os.times()
            if done.returncode != status:
                raise SystemExit(f"{command} ended with {done.returncode}: {done.stdout}{done.stderr}")
            seconds = after.children_user + after.children_system - before.children_user - before.children_system
            costs.append(Cost(seconds, int(peak.read()) / 1024, done.stdout))
    return min(costs, key=lambda cost: cost.seconds)


def less_solver(cost: Cost) -> Cost:
    return replace(cost, seconds=cost.seconds - json.loads(cost.output).get("solver_seconds", 0))


class Bench:
    def __init__(self, binary: Path, older: Path | None, folder: Path) -> None:
        self.binary, self.older, self.folder, self.config = binary, older, folder, folder / "printer.toml"
        self.config.write_text(PRINTER)
        self.macros = folder / "printer.cfg"
        self.macros.write_text(KLIPPER_CONFIG)

    def both(self, arguments: Sequence[str | Path], runs: int, status: int = 0) -> tuple[Cost, Cost | None]:
        """The least cost of this binary and of the older one. They take turns, so that a busy spell hits both."""
        new, old = [], []
        for _ in range(runs):
            old += [less_solver(measure([self.older, *arguments], 1, status))] if self.older else []
            new += [less_solver(measure([self.binary, *arguments], 1, status))]
        return min(new, key=lambda cost: cost.seconds), min(old, key=lambda cost: cost.seconds, default=None)

    def check(self, title: str, job: Path, status: int = 0, flags: Sequence[str | Path] = ()) -> Cost:
        size = job.stat().st_size / 1e6
        runs = 5 if size < 200 else 2
        baseline = measure(["md5sum", job], runs)
        cost, older = self.both(["check", job, "--config", self.config, "--json", *flags], runs, status)
        ratio = cost.seconds / max(baseline.seconds, 0.01)
        figures = f"{cost.seconds:6.2f} s {ratio:4.1f} x md5sum {cost.megabytes:4.0f} MB{cost.beside(older)}"
        print(f"check {title:<34} {size:4.0f} MB {figures}")
        return cost

    def fix(self, job: Path, check: Cost, *flags: str) -> None:
        out = self.folder / "out.gcode"
        cost, older = self.both(["fix", job, "--config", self.config, "-o", out, "--json", *flags], 3)
        result = json.loads(cost.output)
        title = " ".join([result["mend"], *flags])
        figures = f"{cost.seconds:6.2f} s {cost.seconds / check.seconds:4.1f} x check  {cost.megabytes:4.0f} MB"
        print(f"  fix {title:<42} {figures}{cost.beside(older)}")
        for output in result["outputs"]:
            Path(output).unlink()

    def run(self, megabytes: int) -> None:
        job = self.folder / "job.gcode"
        four = [Shape(x, y, 40, 30) for x in (130, 215) for y in (130, 215)]
        self.fix(job, self.check("layer by layer, 4 objects", make(job, four, megabytes, False)), "--sequential")
        self.check("the same with macros", job, flags=["--klipper-config", self.macros])
        self.check("layer by layer, one wide slab", make(job, [Shape(175, 175, 160, 30, walls=0)], megabytes, False))
        thirty = [Shape(30 + 58 * column, 30 + 58 * row, 11, 30) for row in range(5) for column in range(6)]
        self.check("sequential, 30 objects", make(job, thirty, megabytes, True))
        self.check("the same with macros", job, flags=["--klipper-config", self.macros])
        self.fix(job, self.check("sequential, 4 too near each other", make(job, four, megabytes, True), 1))
        job.unlink()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--binary", type=Path, default=ROOT / "target/release/seqguard")
    parser.add_argument("--baseline", type=Path)
    parser.add_argument("--large", action="store_true")
    parser.add_argument("jobs", type=Path, nargs="*")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(arguments.binary, arguments.baseline, Path(folder))
        for job in arguments.jobs:
            bench.check(job.name, job)
        for megabytes in [80, 800][: 1 + arguments.large] if not arguments.jobs else []:
            bench.run(megabytes)


if __name__ == "__main__":
    main()
