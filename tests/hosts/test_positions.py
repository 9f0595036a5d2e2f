"""The checker's machine against real Klipper: the same G-code must take both to the same places."""

import bisect
import csv
import itertools
import random
import re
import subprocess

import pytest
from rig import BINARY, ROOT

KLIPPER = """
[extruder]
max_extrude_cross_section: 1000000
max_extrude_only_distance: 1000

[gcode_arcs]
resolution: 0.5

[firmware_retraction]
retract_length: 0
z_hop_height: 0.6

[gcode_macro HOP]
variable_height: 2
gcode:
  SAVE_GCODE_STATE NAME=hop
  G90
  G1 Z{printer.gcode_move.gcode_position.z + height} X{params.X|default(150)}
  SET_GCODE_VARIABLE MACRO=HOP VARIABLE=height VALUE={height % 5 + 1}
  RESTORE_GCODE_STATE NAME=hop MOVE={params.BACK|default(0)}
"""


def respell(rng, line):
    if "_" in line or line.startswith("HOP"):
        return rng.choice([line, "  " + line + " ; G1 X0"])
    spellings = [line.lower(), line.replace(" ", ""), "\t" + line.replace(" ", "\t "), f"N7 {line}*55", line + ";X0"]
    return rng.choice([line] * 4 + spellings)


def snippet(rng):
    """A few lines that leave the head well inside its range, in absolute mode."""

    def near(middle, spread=30):
        return f"{middle + rng.uniform(-spread, spread):.3f}"

    def some(middle, spread, form="{}{}"):
        axes = rng.sample("XYZ", rng.randint(1, 3))
        return " ".join(form.format(axis, near(middle, spread)) for axis in axes)

    place = f"G1 X{near(170)} Y{near(170)} Z{near(170)}"
    plane, first, second = rng.choice([("G17", "I", "J"), ("G18", "I", "K"), ("G19", "J", "K")])
    arc = f"G{rng.choice('23')} {first}{near(9, 5)} {second}{near(0, 9)}"
    return rng.choice(
        [
            [f"G{rng.choice('01')} {some(170, 30)} E{near(0, 2)} F6000"],
            ["G91", f"G1 {some(0, 5)} E{near(0, 1)}", "G90"],
            [rng.choice(["M82", "M83", "G92 E0", f"G92 E{near(0, 3)}"])],
            ["G1 X170 Y170 Z170", f"G92 {some(170, 3)}"],
            [place, "G92", f"G1 {some(0, 5)}", "G28", place],
            [f"SET_GCODE_OFFSET {some(2, 2, '{}={}')} MOVE={rng.choice('01')}"],
            [f"SET_GCODE_OFFSET {some(0.3, 0.3, '{}_ADJUST={}')}"],
            ["SAVE_GCODE_STATE", "M83", place, "G92 X9", "G91", f"RESTORE_GCODE_STATE MOVE={rng.choice('01')}"],
            [plane, arc, "G17"],
            ["G1 X170 Y170 Z170", f"G{rng.choice('23')} X180 Y190 Z{near(170, 5)} I5 J10 E{near(1, 1)}"],
            ["G1 X170 Y170 Z170", "G18", f"G{rng.choice('23')} X190 Z170 Y{near(170, 5)} I10", "G17"],
            ["G1 X170 Y170 Z170", "G19", f"G{rng.choice('23')} Y170 Z150 K-10", "G17"],
            ["G10", f"G1 {some(170, 30)}", "G11"],
            [f"G28 {rng.choice(['X', 'Y', 'X0 Y0', 'XY'])}", place],
            [f"HOP X={near(170)} BACK={rng.choice('01')}"],
            [rng.choice(["G01 X1", "G1.0 X1", "G1 XY40", "G1 X160 X150", "G1 X152e-1", "G1 X151_0", "M117 G1 X1"])],
        ]
    )


@pytest.fixture(scope="module")
def klipper(start_klipper):
    return start_klipper(KLIPPER)


def summaries(moves):
    """By line: where the head ends, the filament fed, and the least and greatest of each axis on the way."""
    by_line = {}
    for line, own in itertools.groupby(moves, lambda move: move[0]):
        _, *axes, fed = zip(*own, strict=True)
        by_line[line] = ([axis[-1] for axis in axes], sum(fed), [f(axis) for axis in axes for f in (min, max)])
    return by_line


@pytest.mark.parametrize("seed", range(4))
def test_generated_gcode_takes_the_checker_where_it_takes_klipper(klipper, tmp_path, seed):
    rng = random.Random(seed)
    lines = ["G28", "G1 X170 Y170 Z170 F6000", "SET_GCODE_VARIABLE MACRO=HOP VARIABLE=height VALUE=3"]
    lines += [respell(rng, line) for _ in range(150) for line in snippet(rng)]
    job, config, listed = tmp_path / "job.gcode", tmp_path / "printer.toml", tmp_path / "moves.csv"
    job.write_text("\n".join([*lines, "M84", ""]))
    config.write_text((ROOT / "examples/printer.toml").read_text().replace("250]", "350]"))
    command = [BINARY, "check", job, "--config", config, "--klipper-config", klipper.config, "--moves", listed]
    assert subprocess.run(command, stdout=subprocess.DEVNULL).returncode != 2
    ours = summaries((int(row[0]), *map(float, row[1:])) for row in list(csv.reader(listed.open()))[1:])

    klipper.reset()
    stats = klipper.print_job(job)
    assert stats["state"] == "complete", stats["message"]
    starts = list(itertools.accumulate((len(line) + 1 for line in lines), initial=0))
    real = [move for move in klipper.moves() if move.offset is not None]
    theirs = summaries((bisect.bisect_right(starts, move.offset), *move.end, move.extruded) for move in real)

    assert len(theirs) > 150
    for number, line in enumerate(lines, 1):
        where = f"line {number}: {line}"
        if "G28" in line.upper():
            continue  # where homing ends shows in the lines after it
        if number not in theirs and re.search("G[23][^XYZ]*$", line.upper().split(";")[0]):
            continue  # rounding can shrink a full circle to nothing in Klipper; the checker always sweeps it
        assert (number in ours) == (number in theirs), where
        if number in ours:
            (end, fed, box), (real_end, real_fed, real_box) = ours[number], theirs[number]
            assert end == pytest.approx(real_end, abs=1e-3), where
            assert fed == pytest.approx(real_fed, abs=1e-3), where
            # The ends of an arc's first segments differ, since each cuts it up in its own way.
            assert box == pytest.approx(real_box, abs=2.5), where
