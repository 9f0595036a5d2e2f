#!/usr/bin/env python3
"""What the Klipper extra costs, as a ratio to the same Klipper without it in the same run.

    SEQGUARD_BIN=target/release/seqguard .venvs/tools/bin/python benches/guard.py [--rounds 5 | --calls]

PrusaSlicer slices the jobs, with a macro at each layer that parks and comes back. Three Kalicos print each at the same
time on one core, so that whatever else the machine does slows them alike. Two lack the extra: their ratio is the noise.
--calls counts calls of Python functions instead, which a busy machine does not change.
scripts/test installs all that it needs.
"""

import argparse
import importlib
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests/hosts"))
# The rig belongs to the tests and has no type annotations.
rig, jobs = (importlib.import_module(name) for name in ("rig", "rig.agent"))

CONFIG = """
[rig_counter]
[stepper_x]
microsteps: 16
[stepper_y]
microsteps: 16
[extruder]
microsteps: 16
rotation_distance: 5
pressure_advance: 0.04
[input_shaper]
shaper_freq_x: 50
shaper_freq_y: 40
[gcode_macro TAKE_FRAME]
gcode:
  SAVE_GCODE_STATE NAME=frame
  G90
  G1 X290 F18000
  RESTORE_GCODE_STATE NAME=frame MOVE=1
"""
SLICER = ["--gcode-flavor=marlin", "--gcode-label-objects", "--skirts=0", "--retract-lift=0.4", "--layer-height=0.2"]
SLICER += ["--layer-gcode=TAKE_FRAME", "--bed-shape=0x0,300x0,300x300,0x300", "--fill-pattern=gyroid"]
SLICER += ["--duplicate=2", "--duplicate-distance=45", "--center=140,150", "--end-gcode=G1 Z60"]
JOBS = {
    "layer by layer": [],
    "sequential": ["--complete-objects", "--extruder-clearance-radius=45", "--extruder-clearance-height=99"],
}


def cone(path: Path, sides: int = 96) -> None:
    """Round and tapering, so that the guard has a new outline of many corners at each height."""
    corners = [(1j ** (4 * side / sides), side) for side in range(sides)]
    lines = [f"v {r * at.real:.4f} {r * at.imag:.4f} {z}" for r, z in ((20, 0), (12, 20)) for at, _ in corners]
    for _, side in corners:
        a, b = side + 1, (side + 1) % sides + 1
        lines += [f"f {a} {b} {b + sides}", f"f {a} {b + sides} {a + sides}"]
        lines += [f"f 1 {b} {a}", f"f {sides + 1} {a + sides} {b + sides}"] * (1 < a < sides)
    path.write_text("\n".join(lines) + "\n")


def cpu_seconds(server: Any) -> float:
    """Of all its threads."""
    return (
        sum(int(path.read_text().split()[0]) for path in Path(f"/proc/{server.child.pid}/task").glob("*/schedstat"))
        / 1e9
    )


def print_on_all(printers: list[Any], name: str) -> list[float]:
    for klipper in printers:
        klipper.gcode(f"SEQGUARD_CHECK FILENAME={name}")
    before = [cpu_seconds(klipper) for klipper in printers]
    for klipper in printers:
        klipper.gcode(f"SDCARD_PRINT_FILE FILENAME={name}")
    while any(klipper.state() == "printing" for klipper in printers):
        time.sleep(1)
    assert [klipper.state() for klipper in printers] == ["complete"] * len(printers)
    return [cpu_seconds(klipper) - start for klipper, start in zip(printers, before, strict=True)]


def report_calls(printers: list[Any], name: str) -> None:
    for klipper in printers:
        klipper.call("rig/count")
    print_on_all(printers, name)
    guarded, bare = (klipper.call("rig/counted") for klipper in printers)
    own = sum(count for function, count in guarded.items() if function.startswith("seqguard.py:"))
    saved = bare["gcode.py:run_script"] - guarded.get("gcode.py:run_script", 0)
    total = sum(bare.values())
    print(f"  Klipper makes {total} calls. The extra makes {own} and saves {saved}: {(own - saved) / total:+.2%}")


def report_times(printers: list[Any], name: str, rounds: int) -> None:
    runs = [print_on_all(printers, name) for _ in range(rounds)]
    print(f"  Klipper takes {statistics.median(run[1] for run in runs):.1f} s of CPU")
    for label, column in (("with the extra", 0), ("without, again", 2)):
        ratios = sorted(run[column] / run[1] for run in runs)
        print(f"  {label}: {statistics.median(ratios):.3f} times that ({ratios[0]:.3f} to {ratios[-1]:.3f})")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--calls", action="store_true")
    options = parser.parse_args()
    rig.isolate()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        printers = [
            rig.Klipper(folder / name, CONFIG + section, moonraker=True)
            for name, section in (("with", "[seqguard]"), ("without", ""), ("control", ""))
        ]
        for klipper in printers:
            klipper.config.write_text(klipper.config.read_text().replace("[rig_recorder]\npath:", "#"))
        cone(folder / "cone.obj")
        with printers[0], printers[1], printers[2], jobs.Agent(folder, printers[0].moonraker.table()):
            for klipper in printers:
                for thread in Path(f"/proc/{klipper.child.pid}/task").iterdir():
                    os.sched_setaffinity(int(thread.name), {min(os.sched_getaffinity(0))})
            for number, (kind, flags) in enumerate(JOBS.items()):
                job = folder / f"{number}.gcode"
                slicer = ["prusa-slicer", "-g", str(folder / "cone.obj"), "-o", str(job), "--datadir", scratch]
                subprocess.run([*slicer, *SLICER, *flags], check=True, capture_output=True)
                for klipper in printers:
                    (klipper.gcodes / job.name).write_bytes(job.read_bytes())
                print(f"{kind}, {len(job.read_text().splitlines())} lines:", flush=True)
                if options.calls:
                    report_calls(printers[:2], job.name)
                else:
                    report_times(printers, job.name, options.rounds)
                assert printers[0].status("seqguard")["fault"] == ""


if __name__ == "__main__":
    main()
