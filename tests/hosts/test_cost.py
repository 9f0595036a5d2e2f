"""In a safe layer-by-layer job the extra steps aside for most of each layer, and still knows what it needs."""

from collections import Counter

import pytest
from rig import Klipper
from rig.agent import assert_parts_cleared, clear_job, job, tower
from rig.configs import CLIENT, MESH

SAY_HEIGHT = '[gcode_macro SAY_HEIGHT]\ngcode:\n  RESPOND MSG="height {printer.seqguard.printed_height|round(2)}"\n'
CONFIGS = {"bare": "", "mesh": MESH}


@pytest.fixture(scope="module", params=CONFIGS)
def printer(request, start_klipper, start_agent):
    """Klipper reaches the toolhead by another way once it has a bed mesh."""
    config = f"[seqguard]\n[rig_counter]\n{CLIENT}{SAY_HEIGHT}{CONFIGS[request.param]}"
    klipper = start_klipper(config, moonraker=True)
    start_agent(klipper.moonraker.table())
    return klipper


@pytest.fixture
def klipper(printer):
    printer.reset()
    yield printer
    assert printer.status("seqguard")["fault"] == ""


def calls_for(klipper: Klipper, lines: list[str]) -> Counter[str]:
    """Of each function, between two pauses within one layer."""
    text = job(tower("only", 200, 200, 4, "\n".join(["PAUSE PARK=0", *lines, "PAUSE PARK=0"])))
    assert klipper.print_job(text, ".counted.gcode")["state"] == "paused"
    klipper.call("rig/count")
    klipper.gcode("RESUME")
    klipper.wait_state("paused")
    calls = Counter(klipper.call("rig/counted"))
    klipper.gcode("CANCEL_PRINT")
    return calls


def frequent(calls: Counter[str]) -> dict[str, int]:
    """Our functions and Klipper's `run_script`, less what the clock brings: Moonraker's queries and late answers."""
    ours = {name: count for name, count in calls.items() if name.startswith(("seqguard.py:", "gcode.py:run_script"))}
    return {name: count for name, count in ours.items() if count >= 100 and not name.endswith(("status", "_activity"))}


def test_a_line_within_a_layer_takes_one_call_in_place_of_klippers_own(klipper: Klipper) -> None:
    lines = ["G1 X210 E0.5", "M204 S3000", ";TYPE:Infill", "G2 X200 Y200 I-5 J0 E1"]
    lines += ["G1 E-1", "G1 Z2.4", "SET_VELOCITY_LIMIT ACCEL=9000", "G0 Y205", "G1 Z2.0", "G1 E1"]
    added = calls_for(klipper, lines * 101) - calls_for(klipper, lines)
    assert frequent(added) == {"seqguard.py:_run_level_line": 100 * len(lines)}


def test_in_a_vase_the_extra_does_not_step_aside_and_back_at_each_line(klipper: Klipper) -> None:
    spiral = [f"G1 X{210 - 10 * (n % 2)} Z{2.001 + n / 1000:.3f} E0.5" for n in range(200)]
    called = frequent(calls_for(klipper, spiral))
    assert "seqguard.py:record" in called and "seqguard.py:_swap" not in called


def test_the_printed_height_follows_each_layer_and_no_hop(klipper):
    hop = "g1 z9\nG1 X205\nSAY_HEIGHT\nG1 z2.2\nG1 X200 E0.5\nSAY_HEIGHT"
    klipper.print_job(job(tower("only", 200, 200, 4, hop), end="G1 Z45\nSAY_HEIGHT"))
    said = [line for line in klipper.moonraker.console().splitlines() if line.startswith("echo: height")]
    assert said[-3:] == ["echo: height 2.0", "echo: height 2.2", "echo: height 4.0"]


def test_a_pause_is_lifted_when_such_a_job_has_taken_the_head_low(klipper):
    text = job(tower("only", 100, 100, 30), end="G1 X200 Y200\nG1 Z8\nG1 X201\nPAUSE PARK=0")
    assert klipper.print_job(text)["state"] == "paused"
    klipper.gcode("_PARK")
    assert klipper.position() == [5, 5, 32]


@pytest.mark.parametrize("end", ["G1 X0", "G1 X9999", "PAUSE", "CANCEL_PRINT"])
def test_however_such_a_job_ends_the_next_is_guarded(klipper, end):
    klipper.print_job(job(tower("only", 200, 200, 4), end=end))
    klipper.reset()
    assert klipper.print_job(clear_job("PAUSE PARK=0"))["state"] == "paused"
    klipper.gcode("_PARK")
    assert klipper.position() == [5, 5, 32]
    assert_parts_cleared(klipper.moves()[-3:])
