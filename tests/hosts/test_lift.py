"""Pause, cancel and runout with the head low beside a tall part, judged on the moves that Klipper makes."""

import pytest
from rig import Klipper, wait_for
from rig.agent import assert_parts_cleared, clear_job, job, tower

# Each way of parking crosses the tall part on its way from the low one to the origin.
CONFIG = """
[seqguard]
[gcode_macro STYLE]
variable_park: "relative"
gcode:
[gcode_macro LINGER]
variable_seconds: 0
gcode:
  RIG_SLEEP S={seconds}
[gcode_macro _PARK]
gcode:
  {% set style = printer["gcode_macro STYLE"].park %}
  {% if style == "relative" %}
    G91
    G1 Z2 E-1 F900
    G90
    G1 X5 Y5 F6000
  {% elif style == "absolute" %}
    G1 Z10 F900
    G1 X5 Y5 F6000
    G1 Z3
  {% elif style == "diagonal" %}
    G1 X5 Y5 Z{printer.toolhead.position.z + 5} F6000
  {% elif style == "home" %}
    G28 X Y
  {% endif %}
[gcode_macro PAUSE]
rename_existing: BASE_PAUSE
gcode:
  BASE_PAUSE
  _PARK
[gcode_macro RESUME]
rename_existing: BASE_RESUME
gcode:
  G1 E1 F900
  BASE_RESUME
[gcode_macro M600]
gcode:
  SAVE_GCODE_STATE NAME=change
  _PARK
  G1 E-20
  G1 E20
  RESTORE_GCODE_STATE NAME=change MOVE=1
[gcode_macro CANCEL_PRINT]
rename_existing: BASE_CANCEL_PRINT
gcode:
  BASE_CANCEL_PRINT
  _PARK
  M84
[virtual_sdcard]
on_error_gcode: _PARK
[filament_switch_sensor spool]
switch_pin: p20
pause_delay: 0.01
"""
STYLES = ["relative", "absolute", "diagonal", "home"]
LOW = [200, 200, 2]


@pytest.fixture(scope="module")
def printer(start_klipper):
    return start_klipper(CONFIG)


@pytest.fixture
def klipper(printer):
    printer.reset()
    return printer


def begin(klipper, text, park="relative"):
    """Starts without an agent, since the lift must not depend on one."""
    (klipper.gcodes / "job.gcode").write_text(text)
    klipper.gcode(f"SET_GCODE_VARIABLE MACRO=STYLE VARIABLE=park VALUE='\"{park}\"'")
    klipper.gcode("SEQGUARD_OVERRIDE FILENAME=job.gcode\nSDCARD_PRINT_FILE FILENAME=job.gcode")


def position(klipper):
    return klipper.status("toolhead")["position"][:3]


def linger(klipper: Klipper, seconds: float) -> None:
    klipper.gcode(f"SET_GCODE_VARIABLE MACRO=LINGER VARIABLE=seconds VALUE={seconds}")


def begin_and_linger(klipper, park="relative"):
    """Returns while the job dwells with the head low, for a minute or until `linger(klipper, 0)`."""
    linger(klipper, 0.2)
    begin(klipper, clear_job(halfway="LINGER\n" * 300), park)
    wait_for(lambda: position(klipper) == LOW, "the head to be low")


def judge(klipper):
    """All moves after the tall part clear it, and the low part is printed where it belongs."""
    moves = klipper.moves()
    after = moves[max(n for n, move in enumerate(moves) if move.extruded > 0 and move.end[2] == 30) + 1 :]
    assert_parts_cleared([move for move in after if not move.homing])
    assert all(move.end[2] >= 30 for move in after if move.homing)
    return after


def assert_low_part_whole(moves):
    walls = [move for move in moves if move.extruded == pytest.approx(0.5)]
    assert [round(move.end[2], 3) for move in walls] == [round(0.4 * (1 + n // 4), 3) for n in range(40)]
    assert all(move.start[2] == move.end[2] and min(move.start[:2]) >= 200 for move in walls)


@pytest.mark.parametrize("park", STYLES)
def test_a_pause_parks_above_the_tall_part_and_resume_comes_from_above(klipper, park):
    begin_and_linger(klipper, park)
    klipper.gcode("PAUSE")
    assert position(klipper)[0] <= 5 and position(klipper)[2] == 32
    linger(klipper, 0)
    klipper.gcode("G91\nG1 X60 Y60 Z-20\nG90\nRESUME")
    assert klipper.wait_state("complete")["state"] == "complete"
    moves = judge(klipper)
    assert ([200, 200, 32], LOW) in [move[:2] for move in moves]
    assert_low_part_whole(moves)


@pytest.mark.parametrize("park", STYLES)
def test_a_cancel_lifts_before_the_end_macro_moves(klipper, park):
    begin_and_linger(klipper, park)
    klipper.gcode("CANCEL_PRINT")
    assert klipper.state() == "cancelled" and judge(klipper)[-1].end[0] <= 5
    assert klipper.status("gcode_move")["position"][:3] == position(klipper)
    # Then the machine is the user's again.
    klipper.gcode("G28\nG1 X50 Y50 Z1")
    assert position(klipper) == [50, 50, 1]


@pytest.mark.parametrize(("line", "then"), [("PAUSE", "RESUME"), ("PAUSE", "M24"), ("M600", None)])
def test_a_pause_in_the_file_is_guarded_too(klipper, line, then):
    begin(klipper, clear_job(halfway=line))
    if then:
        klipper.wait_state("paused")
        klipper.gcode(then)
    assert klipper.wait_state("complete")["state"] == "complete"
    moves = judge(klipper)
    assert [5, 5, 32] in [move.end for move in moves]
    assert_low_part_whole(moves)


def test_a_runout_is_guarded(klipper):
    begin_and_linger(klipper)
    klipper.gcode("RIG_RUNOUT SENSOR=spool")
    wait_for(lambda: position(klipper) == [5, 5, 32], "the park")
    klipper.gcode("CANCEL_PRINT")
    judge(klipper)


def test_the_park_after_an_error_is_guarded(klipper):
    begin(klipper, clear_job(halfway="G1 X9999"))
    assert "out of range" in klipper.wait_state()["message"]
    assert judge(klipper)[-1].end == [5, 5, 32]


def test_a_layer_by_layer_job_parks_as_the_macro_says(klipper):
    begin(klipper, job(tower("only", 200, 200, 30, halfway="PAUSE")), "absolute")
    klipper.wait_state("paused")
    assert position(klipper) == [5, 5, 3]


def test_the_same_park_crashes_without_the_lift(start_klipper):
    klipper = start_klipper(f"{CONFIG}\n[seqguard]\nlift: False")
    begin(klipper, clear_job(halfway="PAUSE"))
    klipper.wait_state("paused")
    with pytest.raises(AssertionError, match="hits the tall part"):
        judge(klipper)
