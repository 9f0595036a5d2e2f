#!/usr/bin/python3
"""Plates and throughput of `seqguard arrange --by-layer`, against libnest2d as slicers use it.

A builds file is a JSON list of {"name": ..., "models": {"clip.stl": 12, ...}}. The baseline needs Debian's
python3-pynest2d, and the experiment `sliced` needs prusa-slicer. The printer's bed must be a rectangle.
"""

import argparse
import importlib
import json
import math
import random
import re
import statistics
import subprocess
import tempfile
import tomllib
from dataclasses import dataclass
from pathlib import Path

from arrange import ROOT, Batch, Bench, header, row
from throughput import Placed, Times, model, write_stl

SPACING = 6.0
UNITS_PER_MM = 10_000
# What the paper measures for libnest2d on average. It tells how heavy its overhead of a job is.
PAPERS_RATIO = 2.61
Plates = list[list[Placed]]


def libnest2d(build: Batch, rotations: int) -> Plates:
    """Convex hulls, placed by no-fit polygons and first fit decreasing."""
    nest2d = importlib.import_module("pynest2d")
    bed = tomllib.loads(build.printer.read_text())["printer"]["bed"]
    items = [
        nest2d.Item([nest2d.Point(round(x * UNITS_PER_MM), round(y * UNITS_PER_MM)) for x, y in model(path).hull[::-1]])
        for path in build.models
    ]
    config = nest2d.NfpConfig()
    config.rotations = [2 * math.pi * turn / rotations for turn in range(rotations)]
    # It keeps half the spacing from the sides too, which seqguard does not.
    size = (round((bed[axis][1] - bed[axis][0] + SPACING) * UNITS_PER_MM) for axis in "xy")
    count = nest2d.nest(items, nest2d.Box(*size), round(SPACING * UNITS_PER_MM), config)
    plates: Plates = [[] for _ in range(count)]
    for path, item in zip(build.models, items, strict=True):
        x = item.translation().x() / UNITS_PER_MM + sum(bed["x"]) / 2
        y = item.translation().y() / UNITS_PER_MM + sum(bed["y"]) / 2
        placed = Placed(path, x, y, math.degrees(item.rotation()))
        if item.binId() < 0:
            # What it cannot place counts as a plate of its own.
            plates.append([placed])
        else:
            plates[item.binId()].append(placed)
    return plates


@dataclass
class Nester:
    bench: Bench
    limit: str

    def plates(self, build: Batch, strategy: str, rotate: bool = True) -> Plates:
        label = strategy if rotate else f"{strategy}-unturned"
        flags = ["--by-layer", "--strategy", strategy, "--time-limit", self.limit, *["--rotate"] * rotate]
        self.bench.run(build, label, flags)
        return self.read(build, label)

    def job(self, assembly: Batch, overhead: float) -> Plates:
        """The plates of the job that `batch` chooses for a week."""
        flags = ["--by-layer", "--rotate", "--horizon", "7d", "--change-time", f"{overhead:.0f}s"]
        self.bench.run(assembly, "batch", flags, command="batch")
        return self.read(assembly, "batch")

    def read(self, build: Batch, label: str) -> Plates:
        assert self.bench.plans
        plan = json.loads((self.bench.plans / f"{build.name}.{label}.json").read_text())
        return [
            [Placed(Path(it["model"]), it["x"], it["y"], it["rotation"]) for it in plate["objects"]]
            for plate in plan["plates"]
        ]


def overhead_for(ratio: float, builds: list[Times]) -> float:
    """The overhead of a job at which the mean R is this."""
    low, high = 0.0, 1e6
    while high - low > 1:
        middle = (low + high) / 2
        is_short = statistics.mean(times.ratio(middle) for times in builds) < ratio
        low, high = (middle, high) if is_short else (low, middle)
    return high


def table(nester: Nester, builds: list[Batch]) -> None:
    plans = {
        "libnest2d": [libnest2d(build, 1) for build in builds],
        "libnest2d, quarter turns": [libnest2d(build, 4) for build in builds],
        "auto, unturned": [nester.plates(build, "auto", rotate=False) for build in builds],
    }
    for strategy in ("bounding-box", "polygon", "lns", "auto"):
        plans[strategy] = [nester.plates(build, strategy) for build in builds]
    header("plates", *plans)
    for index, build in enumerate(builds):
        row(build.name, *(len(own[index]) for own in plans.values()))
    row("all", *(sum(map(len, own)) for own in plans.values()))
    times = {label: [Times.of(plates) for plates in own] for label, own in plans.items()}
    for overhead in (300.0, 600.0, overhead_for(PAPERS_RATIO, times["libnest2d"])):
        means = [statistics.geometric_mean(each.ratio(overhead) for each in own) for own in times.values()]
        row(f"throughput, {overhead / 60:.0f} min a job", *(f"{mean / means[0] - 1:+.1%}" for mean in means))


def assemblies(nester: Nester, builds: list[Batch], replicas: int) -> None:
    """One bill of materials at a time, as in the paper's third phase, and then as many as `batch` chooses."""
    singles = [Batch(f"{build.name}-single", build.printer, build.models[::replicas]) for build in builds]
    theirs = [Times.of(libnest2d(single, 1)) for single in singles]
    overhead = overhead_for(PAPERS_RATIO, theirs)
    ours = {
        "arrange": [Times.of(nester.plates(single, "auto")) for single in singles],
        "batch": [Times.of(nester.job(single, overhead)) for single in singles],
    }
    header("throughput against libnest2d", *ours)
    for seconds in (300.0, 600.0, overhead):
        baseline = statistics.geometric_mean(each.ratio(seconds) for each in theirs)
        means = (statistics.geometric_mean(each.ratio(seconds) for each in own) for own in ours.values())
        row(f"{seconds / 60:.0f} min a job", *(f"{mean / baseline - 1:+.1%}" for mean in means))


def sliced_seconds(plate: list[Placed], profile: Path, scratch: Path) -> int:
    stl, gcode = scratch / "plate.stl", scratch / "plate.gcode"
    write_stl(stl, plate)
    gcode.unlink(missing_ok=True)
    command = ["prusa-slicer", "--export-gcode", "--dont-arrange", "--load", profile, "-o", gcode, stl]
    subprocess.run([*map(str, command)], check=True, capture_output=True)
    stated = re.findall(r"; estimated printing time \(normal mode\) = (.*)", gcode.read_text())[0]
    return sum(int(part[:-1]) * {"d": 86400, "h": 3600, "m": 60, "s": 1}[part[-1]] for part in stated.split())


def sliced(nester: Nester, builds: list[Batch], profile: Path) -> None:
    """Both sides' plates, timed by PrusaSlicer."""
    header("build", "libnest2d: plates", "hours", "auto: plates", "hours", "gain", "with 10 min a job")
    for build in builds:
        plans = libnest2d(build, 1), nester.plates(build, "auto")
        theirs, ours = ([sliced_seconds(plate, profile, nester.bench.scratch) for plate in plan] for plan in plans)
        gains = ((sum(theirs) + job * len(theirs)) / (sum(ours) + job * len(ours)) - 1 for job in (0, 600))
        cells = len(theirs), f"{sum(theirs) / 3600:.1f}", len(ours), f"{sum(ours) / 3600:.1f}"
        row(build.name, *cells, *(f"{gain:+.1%}" for gain in gains))


def large(bench: Bench, builds: list[Batch]) -> None:
    """1,000 objects of all the builds' models, against bounding boxes."""
    models = sorted({path for build in builds for path in build.models})
    build = Batch("large", builds[0].printer, random.Random(bench.seed).choices(models, k=1000))
    header(f"1,000 objects of {len(models)} models", "plates", "lower bound", "wall s", "peak MB")
    for strategy, limit in (("bounding-box", "18"), ("auto", "5"), ("auto", "18")):
        flags = ["--by-layer", "--rotate", "--strategy", strategy, "--time-limit", limit]
        run = bench.run(build, f"{strategy}-{limit}", flags)
        row(f"{strategy}, {limit} s", run.plates, run.lower_bound, f"{run.wall:.1f}", f"{run.megabytes:.0f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("builds", type=Path, help="a builds file")
    parser.add_argument("--models", type=Path, required=True, help="the folder of its STL files")
    parser.add_argument("--config", type=Path, default=ROOT / "examples/printer.toml")
    parser.add_argument("--experiment", choices=["table", "assemblies", "sliced", "large"], default="table")
    parser.add_argument("--replicas", type=int, default=3, help="how many assemblies a build holds, for `assemblies`")
    parser.add_argument("--only", action="append", help="the name of a build")
    parser.add_argument("--profile", type=Path, help="PrusaSlicer's settings, for `sliced`")
    parser.add_argument("--time-limit", default="4")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--plans", type=Path, help="a folder that keeps each plan's JSON")
    parser.add_argument("--binary", type=Path, default=ROOT / "target/release/seqguard")
    args = parser.parse_args()
    if args.experiment == "sliced" and not args.profile:
        parser.error("`sliced` needs --profile")
    builds = [
        Batch(it["name"], args.config, [args.models / name for name, n in it["models"].items() for _ in range(n)])
        for it in json.loads(args.builds.read_text())
        if not args.only or it["name"] in args.only
    ]
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(args.binary.resolve(), Path(scratch), args.plans or Path(scratch, "plans"), args.seed)
        if args.experiment == "table":
            table(Nester(bench, args.time_limit), builds)
        elif args.experiment == "assemblies":
            assemblies(Nester(bench, args.time_limit), builds, args.replicas)
        elif args.experiment == "sliced":
            sliced(Nester(bench, args.time_limit), builds, args.profile)
        else:
            large(bench, builds)


if __name__ == "__main__":
    main()
