#!/usr/bin/env python3
"""Heights of `seqguard pack`, against the paper's two methods and against published results.

With no argument it makes instances of its own. An instances file is a JSON list of {"name": ..., "base": [W, D],
"gap": ..., "models": {"a.obj": 4, ...}, "published": {"free": {"height": ...}, "quarter": ...}}. With --parts it packs
a folder of STL files, and as the baseline their bounding boxes.
"""

import argparse
import itertools
import json
import math
import random
import statistics
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

from arrange import ROOT, header, measured, row
from throughput import Vertex, read_stl

Face = tuple[int, ...]
BOX_FACES: list[Face] = [(0, 2, 3, 1), (4, 5, 7, 6), (0, 1, 5, 4), (1, 3, 7, 5), (3, 2, 6, 7), (2, 0, 4, 6)]


@dataclass
class Instance:
    name: str
    base: tuple[float, float]
    gap: float
    models: dict[Path, int]
    rotation: str = "free"
    published: float | None = None
    flags: list[str] = field(default_factory=list)


@dataclass
class Run:
    height: float
    density: float
    wall: float
    megabytes: float


@dataclass
class Bench:
    binary: Path
    scratch: Path
    plans: Path | None
    seed: int
    time_limit: float

    def run(self, instance: Instance, strategy: str = "auto") -> Run:
        models = [f"{path}:{count}" for path, count in instance.models.items()]
        rules = ["--base", "{}x{}".format(*instance.base), "--gap", instance.gap, "--rotation", instance.rotation]
        search = ["--strategy", strategy, "--seed", self.seed, "--time-limit", self.time_limit]
        call = [self.binary, "pack", *models, *rules, *instance.flags, *search, "--json", "-o", self.scratch / "out"]
        kept = self.plans / f"{instance.name}.{instance.rotation}.{strategy}.json" if self.plans else None
        text, usage, wall = measured(call, f"{strategy} on {instance.name}", kept)
        plan = json.loads(text)
        return Run(plan["height"], plan["density"], wall, usage.ru_maxrss / 1024)


def write_obj(path: Path, vertices: list[Vertex], faces: list[Face]) -> Path:
    lines = ["v {} {} {}".format(*vertex) for vertex in vertices]
    lines += ["f " + " ".join(str(index + 1) for index in face) for face in faces]
    path.write_text("\n".join(lines) + "\n")
    return path


def box(path: Path, size: list[float]) -> Path:
    corners = itertools.product(*((0.0, length) for length in reversed(size)))
    return write_obj(path, [(x, y, z) for z, y, x in corners], BOX_FACES)


def spindle(path: Path, rng: random.Random) -> Path:
    """Two pyramids on one polygon: a convex polyhedron."""
    sides, radius = rng.randint(3, 6), rng.uniform(4, 9)
    angles = [math.tau * side / sides for side in range(sides)]
    vertices: list[Vertex] = [(radius * math.cos(angle), radius * math.sin(angle), 0) for angle in angles]
    vertices += [(0, 0, rng.uniform(2, 10)), (0, 0, -rng.uniform(2, 10))]
    edges = [(side, (side + 1) % sides) for side in range(sides)]
    return write_obj(path, vertices, [face for a, b in edges for face in ((a, b, sides), (b, a, sides + 1))])


def ring(path: Path, sides: int, rng: random.Random) -> Path:
    outer, height = rng.uniform(8, 20), rng.uniform(3, 12)
    inner = outer - rng.uniform(2, 4)
    section = [(inner, 0.0), (outer, 0.0), (outer, height), (inner, height)]
    angles = [math.tau * side / sides for side in range(sides)]
    vertices = [(radius * math.cos(angle), radius * math.sin(angle), z) for angle in angles for radius, z in section]
    steps = ((0, 0), (1, 0), (1, 1), (0, 1))
    faces: list[Face] = [
        tuple(4 * ((side + along) % sides) + (corner + around) % 4 for along, around in steps)
        for side in range(sides)
        for corner in range(4)
    ]
    return write_obj(path, vertices, faces)


def own_instances(folder: Path, seed: int) -> list[Instance]:
    rng = random.Random(seed)
    spindles = {spindle(folder / f"spindle-{number}.obj", rng): 8 for number in range(8)}
    frames = {ring(folder / f"frame-{number}.obj", 4, rng): 3 for number in range(6)}
    hoops = {ring(folder / f"hoop-{number}.obj", 64, rng): 4 for number in range(8)}
    return [
        Instance("64 spindles", (35, 35), 0, spindles),
        Instance("18 frames and 64 spindles", (50, 50), 0, frames | spindles, "quarter"),
        Instance("32 hoops and 64 spindles", (80, 80), 2, hoops | spindles),
    ]


def strategies(bench: Bench) -> None:
    header("height", "cuboids", "phi", "÷ cuboids", "auto", "÷ cuboids")
    for instance in own_instances(bench.scratch, bench.seed):
        start, *others = (bench.run(instance, strategy).height for strategy in ("cuboids", "phi", "auto"))
        cells = (cell for height in others for cell in (f"{height:.1f}", f"{height / start:.2f}"))
        row(instance.name, f"{start:.1f}", *cells)


def published(bench: Bench, instances: list[Instance], strategy: str) -> None:
    """None of the published methods is said to rule out linked parts, so neither does this."""
    header("instance", "rotation", "published", strategy, "÷ published", "wall s")
    ratios = []
    for instance in instances:
        assert instance.published
        run = bench.run(instance, strategy)
        ratios.append(run.height / instance.published)
        row(instance.name, instance.rotation, instance.published, run.height, f"{ratios[-1]:.3f}", f"{run.wall:.0f}")
    row("mean", "", "", "", f"{statistics.fmean(ratios):.3f}", "")


def parts(bench: Bench, folder: Path) -> None:
    """The boxes are packed by the same search, with quarter turns."""
    models = sorted(folder.glob("*.stl"))
    sizes = [[max(axis) - min(axis) for axis in zip(*read_stl(model), strict=True)] for model in models]
    boxes = [box(bench.scratch / f"{model.stem}.obj", size) for model, size in zip(models, sizes, strict=True)]
    baseline = bench.run(Instance("boxes", (200, 200), 2, dict.fromkeys(boxes, 1), "quarter"))
    header(f"{len(models)} parts on 200 by 200 mm, 2 mm apart", "height", "÷ boxes", "density", "wall s", "peak MB")
    runs = {"their boxes": baseline}
    runs |= {way: bench.run(Instance("parts", (200, 200), 2, dict.fromkeys(models, 1), way)) for way in ("free", "z")}
    for label, run in runs.items():
        row(
            label,
            run.height,
            f"{run.height / baseline.height:.2f}",
            run.density,
            f"{run.wall:.0f}",
            f"{run.megabytes:.0f}",
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("instances", nargs="?", type=Path, help="an instances file")
    parser.add_argument("--models", type=Path, help="the folder of its models")
    parser.add_argument("--only", action="append", help="how the name of an instance starts")
    parser.add_argument("--rotation", choices=["none", "quarter", "free"], help="only the results published for this")
    parser.add_argument("--strategy", choices=["auto", "phi", "cuboids"], default="auto", help="for an instances file")
    parser.add_argument("--parts", type=Path, help="a folder of STL files")
    parser.add_argument("--time-limit", type=float, default=20)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--plans", type=Path, help="a folder that keeps each plan's JSON")
    parser.add_argument("--binary", type=Path, default=ROOT / "target/release/seqguard")
    args = parser.parse_args()
    if not args.binary.is_file():
        parser.error(f"{args.binary} is missing: run `cargo build --release`")
    if args.instances and not args.models:
        parser.error("an instances file needs --models")
    instances = [
        Instance(it["name"], it["base"], it["gap"], models, rotation, result["height"], ["--allow-linked"])
        for it in (json.loads(args.instances.read_text()) if args.instances else [])
        for models in [{args.models / name: count for name, count in it["models"].items()}]
        for rotation, result in it["published"].items()
        if it["name"].startswith(tuple(args.only or [""])) and args.rotation in (None, rotation)
    ]
    if args.instances and not instances:
        parser.error("no instance has such a name and a result for that rotation")
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(args.binary.resolve(), Path(scratch), args.plans, args.seed, args.time_limit)
        if args.parts:
            parts(bench, args.parts)
        elif instances:
            published(bench, instances, args.strategy)
        else:
            strategies(bench)


if __name__ == "__main__":
    main()
