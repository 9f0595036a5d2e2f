#!/usr/bin/env python3
"""Plates and time for each strategy of `seqguard arrange`, and the experiments of the CEGAR-SEQ paper.

A batch file is a JSON list of {"name": ..., "printer": ..., "models": [...]}. A batch may also state a peer's
"prusaslicer_plates" and "prusaslicer_cpu_s", which are shown beside ours. Without a file, it takes the batches of
parts.py on the preset for the Prusa MK3S.
"""

import argparse
import itertools
import json
import os
import random
import resource
import statistics
import subprocess
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import parts

ROOT = Path(__file__).resolve().parent.parent

# `search` is `auto` without Z3. The first is the baseline.
CONTENDERS = {
    "cegar-seq": ["--strategy", "cegar-seq"],
    "eager": ["--strategy", "eager"],
    "portfolio": ["--strategy", "portfolio"],
    **{
        f"{strategy}{label}": ["--strategy", strategy, *flags]
        for label, flags in (
            ("", ["--time-limit", "2"]),
            ("-rotate", ["--time-limit", "2", "--rotate"]),
            ("-10s", ["--time-limit", "10"]),
        )
        for strategy in ("auto", "search")
    },
}

# The paper's plate, and a head that is one cuboid as its first experiment needs.
CUBOID_PRINTER = """
[printer]
bed = { x = [0, 250], y = [0, 210] }
max_height = 210
margin = 0

[[printer.part]]
name = "head"
z = 0
x = [-5, 5]
y = [-5, 5]
"""


@dataclass
class Batch:
    name: str
    printer: Path
    models: list[Path]
    peer: tuple[int, float] | None = None


@dataclass
class Run:
    plates: int
    lower_bound: int
    timed_out: bool
    cpu: float
    wall: float
    megabytes: float
    # Of sequential plates, each as in the JSON.
    finishes: list[dict[str, float]]


def measured(call: Sequence[object], what: str, kept: Path | None) -> tuple[bytes, resource.struct_rusage, float]:
    """A program's output, which also goes to `kept`, what it used, and its wall seconds."""
    start = time.monotonic()
    with subprocess.Popen([*map(str, call)], stdout=subprocess.PIPE) as child:
        assert child.stdout
        text = child.stdout.read()
        _, status, usage = os.wait4(child.pid, 0)
    wall = time.monotonic() - start
    if status:
        raise SystemExit(f"{what} failed")
    if kept:
        kept.parent.mkdir(parents=True, exist_ok=True)
        kept.write_bytes(text)
    return text, usage, wall


@dataclass
class Bench:
    binary: Path
    scratch: Path
    plans: Path | None
    seed: int

    def run(self, batch: Batch, label: str, flags: list[str], command: str = "arrange") -> Run:
        call = [self.binary, command, "--json", "--config", batch.printer, "--seed", str(self.seed), *flags]
        with tempfile.TemporaryDirectory(dir=self.scratch) as out:
            kept = self.plans / f"{batch.name}.{label}.json" if self.plans else None
            text, usage, wall = measured([*call, "-o", out, *batch.models], f"{label} on {batch.name}", kept)
        plan = json.loads(text)
        cpu = usage.ru_utime + usage.ru_stime
        plates, megabytes = plan["plates"], usage.ru_maxrss / 1024
        finishes = [plate for plate in plates if "clearance" in plate]
        return Run(len(plates), plan["lower_bound"], plan["timed_out"], cpu, wall, megabytes, finishes)

    def cuboids(self, count: int, instance: int, printer: Path) -> Batch:
        """Cuboids with whole sides of 8 to 64 mm."""
        rng = random.Random(f"{self.seed} {count} {instance}")
        models = []
        for _ in range(count):
            width, depth, height = (rng.randint(8, 64) for _ in range(3))
            models.append(
                parts.write(self.scratch / f"{width}x{depth}x{height}.obj", [parts.box(width, depth, height)])
            )
        return Batch(f"cuboids-{count}-{instance}", printer, models)

    def own_batches(self) -> list[Batch]:
        printer = self.scratch / "mk3s.toml"
        subprocess.run([self.binary, "init", "--preset", "mk3s", "-o", printer], check=True, capture_output=True)
        return [Batch(f"own-{number}", printer, models) for number, models in enumerate(parts.batches(self.scratch))]


def read_batches(path: Path, models: Path | None, printers: Path | None) -> list[Batch]:
    models = (models or path.parent.parent / "parts").resolve()
    printers = printers or path.parent.parent / "printers"
    return [
        Batch(
            entry["name"],
            printers / f"{entry['printer']}.toml",
            [models / model for model in entry["models"]],
            (entry["prusaslicer_plates"], entry["prusaslicer_cpu_s"]) if "prusaslicer_plates" in entry else None,
        )
        for entry in json.loads(path.read_text())
    ]


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells: str) -> None:
    row(*cells)
    row(*["---"] * len(cells))


def table(bench: Bench, batches: list[Batch], labels: list[str]) -> None:
    """Every contender on every batch. The first contender is the baseline of the ratios."""
    header("batch: plates (CPU s)", *labels, "lower bound")
    runs: dict[str, list[Run]] = {label: [] for label in labels}
    for batch in batches:
        latest = [bench.run(batch, label, CONTENDERS[label]) for label in labels]
        for label, run in zip(labels, latest, strict=True):
            runs[label].append(run)
        row(batch.name, *(f"{run.plates} ({run.cpu:.1f})" for run in latest), max(run.lower_bound for run in latest))
    print()
    header("strategy", "plates", "proved fewest", "clearance", "scale", "CPU s", "ratio", "wall s", "peak MB")
    base_cpu = sum(run.cpu for run in runs[labels[0]])
    for label, own in runs.items():
        finishes, cpu = [finish for run in own for finish in run.finishes], sum(run.cpu for run in own)
        proved = sum(run.plates == run.lower_bound for run in own)
        means = [f"{statistics.mean(finish[key] for finish in finishes):.2f}" for key in ("clearance", "scale")]
        wall, peak = sum(run.wall for run in own), max(run.megabytes for run in own)
        costs = (f"{cpu:.1f}", f"{cpu / base_cpu:.2f}", f"{wall:.1f}", f"{peak:.0f}")
        row(label, len(finishes), f"{proved} of {len(own)}", *means, *costs)
    peers = [batch.peer for batch in batches if batch.peer]
    if len(peers) == len(batches):
        print(f"\nPrusaSlicer, as the file states: {sum(peer[0] for peer in peers)} plates, ", end="")
        print(f"{sum(peer[1] for peer in peers):.0f} CPU s")


def one_plate(bench: Bench, instances: int, counts: Sequence[int], labels: Sequence[str]) -> None:
    """The paper's first experiment: all cuboids in one formula, on the smallest plate, within 8 s.

    Of those that are placed on one plate, that plate is either proved smallest or undecided. Of the others, some are
    proved not to fit.
    """
    printer = bench.scratch / "cuboid-head.toml"
    printer.write_text(CUBOID_PRINTER)
    header("cuboids", "strategy", "placed", "proved smallest", "undecided", "do not fit", "not placed", "mean CPU s")
    for count, label in itertools.product(counts, labels):
        flags = ["--strategy", label, "--group", str(count), "--time-limit", "8"]
        runs = [bench.run(bench.cuboids(count, instance, printer), label, flags) for instance in range(instances)]
        placed = [run.finishes[0] for run in runs if run.plates == 1]
        proved, too_many = sum(bool(plate["smallest"]) for plate in placed), sum(run.lower_bound > 1 for run in runs)
        outcomes = (len(placed), proved, len(placed) - proved, too_many, instances - len(placed) - too_many)
        row(count, label, *outcomes, f"{statistics.mean(run.cpu for run in runs):.2f}")


def refinement(bench: Bench, batches: list[Batch], instances: int) -> None:
    """The paper's second experiment: refinement against all constraints at once, on random draws of the models."""
    models = sorted({model for batch in batches for model in batch.models})
    header("objects", "cegar-seq: plates", "CPU s", "eager: plates", "CPU s", "eager ÷ cegar-seq")
    for count in (1, 2, 4, 8, 16, 24, 32):
        rng = random.Random(f"{bench.seed} {count}")
        draws = [
            Batch(f"draw-{count}-{i}", batches[-1].printer, rng.choices(models, k=count)) for i in range(instances)
        ]
        runs = [[bench.run(draw, label, CONTENDERS[label]) for draw in draws] for label in ("cegar-seq", "eager")]
        plates = [sum(run.plates for run in own) for own in runs]
        cpu = [sum(run.cpu for run in own) for own in runs]
        row(count, plates[0], f"{cpu[0]:.2f}", plates[1], f"{cpu[1]:.2f}", f"{cpu[1] / cpu[0]:.1f}")


def large(bench: Bench, batches: list[Batch]) -> None:
    """300 objects within 10 s, against first fit alone."""
    models = [model for batch in batches for model in batch.models]
    batch = Batch("large", batches[-1].printer, random.Random(bench.seed).choices(models, k=300))
    header("300 objects", "plates", "lower bound", "wall s", "CPU s", "peak MB")
    for label, flags in (("no time", ["0.001"]), ("10 s", ["10"]), ("10 s, turned", ["10", "--rotate"])):
        run = bench.run(batch, label, ["--time-limit", *flags])
        row(label, run.plates, run.lower_bound, f"{run.wall:.1f}", f"{run.cpu:.1f}", f"{run.megabytes:.0f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("batches", nargs="?", type=Path, help="a batch file")
    parser.add_argument("--models", type=Path, help="the models' folder (default: ../parts from the batch file)")
    parser.add_argument("--printers", type=Path, help="the configs' folder (default: ../printers from the batch file)")
    parser.add_argument("--experiment", choices=["table", "one-plate", "refinement", "large"], default="table")
    parser.add_argument("--only", action="append", choices=list(CONTENDERS), help="a contender")
    parser.add_argument("--instances", type=int, default=3, help="random instances for each size")
    parser.add_argument("--cuboids", type=int, nargs="+", default=[4, 8, 12, 16, 20, 24, 28, 32], help="how many")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--plans", type=Path, help="a folder that keeps each plan's JSON")
    parser.add_argument("--binary", type=Path, default=ROOT / "target/release/seqguard")
    args = parser.parse_args()
    if not args.binary.is_file():
        parser.error(f"{args.binary} is missing: run `cargo build --release`")
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(args.binary.resolve(), Path(scratch), args.plans, args.seed)
        if args.batches:
            batches = read_batches(args.batches.resolve(), args.models, args.printers)
        else:
            batches = bench.own_batches()
        if args.experiment == "table":
            table(bench, batches, args.only or list(CONTENDERS))
        elif args.experiment == "one-plate":
            one_plate(bench, args.instances, args.cuboids, args.only or ["cegar-seq", "eager"])
        elif args.experiment == "refinement":
            refinement(bench, batches, args.instances)
        else:
            large(bench, batches)


if __name__ == "__main__":
    main()
