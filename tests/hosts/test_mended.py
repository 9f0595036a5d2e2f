"""Mended jobs on real Klipper: from a real slicer's file, and with objects cancelled."""

import itertools
import json
import subprocess

import pytest
from rig import BINARY, ROOT

PRINTER = ROOT / "examples/printer.toml"

MACROS = """
[gcode_macro CANCEL_IT]
gcode:
  EXCLUDE_OBJECT NAME={params.NAME}
"""


@pytest.fixture(scope="module")
def klipper(start_klipper):
    return start_klipper(MACROS)


def seqguard(*arguments):
    done = subprocess.run([BINARY, *arguments, "--config", PRINTER, "--json"], capture_output=True, text=True)
    assert done.stdout, done.stderr
    return json.loads(done.stdout)


def run(klipper, job):
    klipper.reset()
    stats = klipper.print_job(job)
    assert stats["state"] == "complete", stats["message"]
    return [move for move in klipper.moves() if not move.homing]


def laid(moves):
    return [move for move in moves if move.extruded > 0 and move.start[:2] != move.end[:2]]


def verdict_on(moves, path):
    """What the checker says of the moves that Klipper really made."""
    lines = ["G1 X{:.3f} Y{:.3f} Z{:.3f}".format(*move.end) + f" E{move.extruded:.5f}" for move in moves]
    path.write_text("\n".join(["G28", "M83", *lines, ""]))
    return seqguard("check", path)["verdict"]


@pytest.mark.parametrize(
    ("slicer_flags", "fix_flags", "before"),
    [
        (["--complete-objects", "--extruder-clearance-radius=1", "--extruder-clearance-height=99"], [], "collides"),
        (["--use-relative-e-distances", "--layer-gcode=G92 E0"], ["--sequential"], "safe"),
    ],
)
def test_a_real_slicers_job_is_mended_and_prints_to_the_end(klipper, tmp_path, slicer_flags, fix_flags, before):
    job, mended = tmp_path / "job.gcode", tmp_path / "mended.gcode"
    settings = ["--gcode-flavor=marlin", "--gcode-label-objects", "--layer-height=0.3", "--first-layer-height=0.3"]
    settings += ["--perimeters=1", "--fill-density=0%", "--skirts=0", "--brim-width=1", "--wipe", "--retract-lift=0.4"]
    settings += ["--duplicate=3", "--duplicate-distance=8", "--center=125,125", "--datadir", tmp_path / "slicer"]
    model = ROOT / "examples/models/wedge.stl"
    subprocess.run(["prusa-slicer", "-g", model, "-o", job, *settings, *slicer_flags], check=True, capture_output=True)
    assert seqguard("check", job)["verdict"] == before
    assert seqguard("fix", job, "-o", mended, *fix_flags)["mend"] == "move"

    old, new = run(klipper, job), run(klipper, mended)

    def strokes(moves):
        """Each extrusion's shape, height and filament, wherever and whenever it was laid."""
        shapes = ([move.end[0] - move.start[0], move.end[1] - move.start[1], move.end[2]] for move in laid(moves))
        return sorted([round(value, 3) for value in shape] for shape in shapes)

    assert strokes(new) == strokes(old)
    assert sum(move.extruded for move in laid(new)) == pytest.approx(sum(move.extruded for move in laid(old)))
    assert sum(a.end[2] > b.end[2] + 5 for a, b in itertools.pairwise(laid(new))) == 2
    assert verdict_on(new, tmp_path / "made.gcode") == "safe"


def three_in_a_row():
    """A tall object between two others, with every travel inside the labels, as some slicers write them."""
    places = {"tall": (120, 20), "left": (40, 4), "right": (200, 4)}
    lines = [f"EXCLUDE_OBJECT_DEFINE NAME={name} CENTER={x},100" for name, (x, _) in places.items()]
    lines += ["G28", "M83", "G1 X10 Y3 Z0.3 F6000", *(f"G1 X{x} E0.5" for x in range(20, 101, 10))]
    for name, (x, height) in places.items():
        lines += [f"EXCLUDE_OBJECT_START NAME={name}", f"G1 X{x} Y100"]
        for layer in range(1, height * 2 + 1):
            lines += [f"G1 Z{layer / 2}", f"G1 X{x + 10} E0.4", "G1 Y110 E0.4", f"G1 X{x} E0.4", "G1 Y100 E0.4"]
            lines += [f"; half way through {name}"] * (layer == height)
        lines += ["G1 Z22", f"EXCLUDE_OBJECT_END NAME={name}"]
    return "\n".join([*lines, "G1 Z6", "G1 X0", "M84", ""])


def cancelling(job, name, before):
    """The job, with the user's click just before the first line that starts with `before`."""
    return job.replace(f"\n{before}", f"\nCANCEL_IT NAME={name}\n{before}", 1)


def test_cancelling_any_object_of_a_mended_job_leaves_the_rest_safe(klipper, tmp_path):
    job, mended, made = tmp_path / "job.gcode", tmp_path / "mended.gcode", tmp_path / "made.gcode"
    job.write_text(three_in_a_row().replace("G1 Z6\n", ""))
    report = seqguard("check", job)
    assert report["verdict"] == "safe" and any('cancelling "left"' in warning for warning in report["warnings"])
    assert verdict_on(run(klipper, cancelling(job.read_text(), "left", "; half way through left")), made) == "collides"

    job.write_text(three_in_a_row())
    report = seqguard("fix", job, "-o", mended)
    assert (report["mend"], report["warnings"]) == ("lift", [])
    whole = len(laid(run(klipper, mended)))
    for name in ("tall", "left", "right"):
        for moment in ("G28", f"; half way through {name}"):
            moves = run(klipper, cancelling(mended.read_text(), name, moment))
            assert len(laid(moves)) < whole
            assert verdict_on(moves, made) == "safe", (name, moment)
