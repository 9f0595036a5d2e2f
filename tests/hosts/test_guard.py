"""The shipped seqguard.cfg: macros that no checker can follow, and a missing agent."""

import pytest
from rig import ROOT, KlipperError
from rig.agent import assert_parts_cleared, clear_job, job, tower
from rig.broker import Sender
from rig.configs import CLIENT, MESH, STACKED_PURGES, slope
from rig.klipper import MAINLINE

MACROS = """
[gcode_macro PRINT_END]
gcode:
  G1 Z45
  G1 X0 Y0
[probe]
pin: p21
z_offset: 0
"""


@pytest.fixture(scope="module")
def printer(start_klipper):
    shipped = (ROOT / "plugin/klipper/seqguard.cfg").read_text()
    return start_klipper(shipped + CLIENT + MESH + MACROS, moonraker=True)


@pytest.fixture(scope="module")
def agent(start_agent, printer, broker):
    return start_agent(f'{printer.moonraker.table()}[mqtt]\nurl = "{broker.url}"\ntopic = "guard"')


@pytest.fixture
def klipper(printer, agent):
    printer.gcode("BED_MESH_CLEAR")
    printer.reset()
    yield printer
    assert printer.status("seqguard")["fault"] == ""


def hidden(*lines):
    return f'RIG_TRY GCODE="{"|".join(lines)}"'


def with_macro(line, start=""):
    """`line` runs with the head at X200 Y200 Z2, behind the tall part. The file then puts the head back there."""
    return job(start, tower("tall", 100, 100, 30), tower("low", 200, 200, 4, f"{line}\nG1 X200 Y200 Z2"))


def moves_of(klipper, text, line):
    return [move.end for move in klipper.moves() if move.offset == text.index(line)]


def assert_no_hit(klipper):
    moves = klipper.moves()
    last = max(n for n, move in enumerate(moves) if move.prints() and move.end[2] > 29)
    assert_parts_cleared([move for move in moves[last + 2 :] if not move.homing])


def assert_whole(klipper, text, mesh=False):
    assert klipper.wait_state("complete")["state"] == "complete"
    walls = [move for move in klipper.moves() if move.prints() and move.end[0] >= 200]
    layers = sorted({round(move.end[2] - mesh * slope(move.end[0]), 3) for move in walls})
    assert layers == [round(0.4 * n, 3) for n in range(1, 11)]
    assert sum(move.extruded for move in walls) == pytest.approx(20)
    assert_no_hit(klipper)


def test_a_clear_move_runs_untouched_however_near_it_passes(klipper):
    line = hidden("G1 X132 Y132", "G1 X60", "G1 Y200", "G1 Z7", "G1 X132", "G1 Y20", "G1 Y200")
    klipper.print_job(text := with_macro(line))
    corners = [[132, 132, 2], [60, 132, 2], [60, 200, 2], [60, 200, 7], [132, 200, 7], [132, 20, 7], [132, 200, 7]]
    assert moves_of(klipper, text, line) == corners
    assert_whole(klipper, text)
    assert "job.gcode starts under guard" in klipper.moonraker.console()


@pytest.mark.parametrize("line", [hidden("G1 X5 Y5"), "RIG_GOTO X=5 Y=5", hidden("G91", "G1 X-195 Y-195", "G90")])
def test_a_move_that_would_hit_goes_over_the_top_and_so_does_the_way_back(klipper, line):
    klipper.print_job(text := with_macro(line))
    assert moves_of(klipper, text, line) == [[200, 200, 32], [5, 5, 32], [5, 5, 2]]
    assert_whole(klipper, text)


def test_the_files_next_move_is_guarded_until_it_has_set_x_and_y(klipper):
    text = clear_job("RIG_GOTO X=5 Y=200\nRIG_GOTO Y=5\nG1 X200\nG1 X5\nG1 X201 Y201\nG1 X200 Y200")
    klipper.print_job(text)
    assert moves_of(klipper, text, "G1 X200\n") == [[200, 5, 2]]
    assert moves_of(klipper, text, "G1 X201") == [[5, 5, 32], [201, 201, 32], [201, 201, 2]]
    assert_whole(klipper, text)


def test_a_move_that_a_mesh_has_cut_up_is_judged_by_its_end(klipper):
    line = hidden("G1 X300 Y5", "G1 X5 Y5", "G1 X300 Y200")
    klipper.print_job(text := with_macro(line, "BED_MESH_PROFILE LOAD=slope"))
    assert_whole(klipper, text, mesh=True)


def test_homing_that_would_hit_goes_over_the_top(klipper):
    line = hidden("G28 Y")
    klipper.print_job(text := with_macro(line))
    assert moves_of(klipper, text, line) == [[200, 200, 32], [200, 0, 32], [200, 0, 2]]
    assert_whole(klipper, text)


@pytest.mark.parametrize(
    ("line", "part"),
    [
        ("RIG_GOTO X=105 Y=105", "head"),
        (hidden("G91", "G1 X50 Y-95", "G1 X-5"), "x gantry"),
        (hidden("G1 Z40", "G1 X125 Y105", "G1 Z20"), "head"),
        (hidden("G1 X5 Y5 E3"), "head"),
        (hidden("G1 Z40", "G1 X105 Y105", "PROBE"), "head"),
    ],
    ids=["inside", "beside", "downward", "extruding", "probing"],
)
def test_a_move_without_a_clear_end_pauses_the_job_lifted_and_with_the_reason(klipper, line, part):
    assert klipper.print_job(text := with_macro(line))["state"] == "paused"
    assert klipper.position()[2] >= 32
    reason = klipper.status("seqguard")["pause_reason"]
    assert f"the {part} would hit the 30.0 mm tall part at X105 Y105" in reason and line[:20] in reason
    assert f"action:prompt_text {reason}" in klipper.moonraker.console()
    klipper.gcode("RESUME")
    assert_whole(klipper, text)


def test_a_part_is_guarded_by_its_outline_at_each_height(klipper):
    """The head passes over the wide foot of a diagonal wall, where a box around it would be hit."""
    lines = ["G1 Z45", "G1 X50 Y50"]
    for layer in range(1, 51):
        reach = 150 if layer <= 20 else 60
        lines += [f"G1 Z{0.4 * layer:.1f}", f"G1 X{reach} Y{reach} E1", "G1 X50 Y50 E1"]
    line = hidden("G1 X150 Y50", "G1 Z9", "G1 Y150", "G1 X250 Y200")
    text = job(*lines, tower("low", 250, 200, 4, f"G1 X250 Y50\n{line}\nG1 X250 Y200 Z2"))
    assert klipper.print_job(text)["state"] == "complete"
    assert moves_of(klipper, text, line) == [[150, 50, 2], [150, 50, 9], [150, 150, 9], [250, 200, 9]]


def test_a_cancelled_object_is_no_obstacle(klipper):
    line = hidden("G1 X105 Y105")
    third = tower("third", 250, 250, 10)
    cancel = "EXCLUDE_OBJECT NAME=tall"
    text = job(cancel, third, tower("tall", 100, 100, 30), tower("low", 200, 200, 4, f"{line}\nG1 X200 Y200"))
    assert klipper.print_job(text)["state"] == "complete"
    assert moves_of(klipper, text, line) == [[105, 105, 2]]


def test_a_layer_by_layer_job_keeps_its_macros_as_they_are(klipper):
    line = hidden("G1 Z1", "G1 X5", "G1 Z2", "G1 X200")
    assert klipper.print_job(text := job(tower("only", 200, 200, 4, line)))["state"] == "complete"
    assert moves_of(klipper, text, line) == [[200, 200, 1], [5, 200, 1], [5, 200, 2], [200, 200, 2]]


@pytest.mark.parametrize(
    "halfway", ["BED_MESH_CALIBRATE", "SET_KINEMATIC_POSITION X=20", "RIG_MYSTERY\nG1 X0 Y200\nG1 Y0"]
)
def test_what_the_guard_cannot_cover_is_still_refused(klipper, halfway):
    with pytest.raises(KlipperError, match="was not started"):
        klipper.print_job(clear_job(halfway))


def test_a_queued_job_prints_under_guard(klipper, broker):
    with Sender(broker, "guard") as sender:
        sender.confirm_bed()
        assert sender.run("guarded", "print", content=with_macro("RIG_GOTO X=5 Y=5"))["state"] == "done"
    assert_no_hit(klipper)


def test_without_the_agent_a_job_prints_until_it_would_go_down_beside_a_part(klipper, agent):
    purge = STACKED_PURGES["ramps"]
    with agent.stopped():
        assert klipper.print_job(job(purge, tower("only", 200, 200, 4), end="PRINT_END"))["state"] == "complete"
        assert klipper.print_job(text := clear_job())["state"] == "paused"
        assert "has not been checked" in klipper.status("seqguard")["pause_reason"]
        with pytest.raises(KlipperError, match="was not resumed.*agent does not answer"):
            klipper.gcode("RESUME")
        moves = klipper.moves()
        assert min(move.end[2] for move in moves[max(n for n, m in enumerate(moves) if m.prints()) :]) == 30
    klipper.gcode("RESUME")
    assert_whole(klipper, text)


def test_a_colliding_job_that_started_without_the_agent_is_not_resumed(klipper, agent):
    # The file's own descent is dropped with the cancelled object, and a later move in X makes it.
    cancelled = "EXCLUDE_OBJECT NAME=gone\nG1 X101 E1\n" + "G1 E1\n" * 5 + tower("gone", 150, 100, 0.4)
    with agent.stopped():
        text = job(tower("tall", 100, 100, 30), cancelled, "G1 X200", "G1 X210 E1")
        assert klipper.print_job(text)["state"] == "paused" and klipper.position()[2] >= 30
    with pytest.raises(KlipperError, match="was not resumed.*x gantry"):
        klipper.gcode("RESUME")
    assert "_PRINT" not in klipper.moonraker.console().rpartition("prompt_begin")[2]


@pytest.mark.skipif(bool(MAINLINE), reason="only Kalico has RELOAD_GCODE_MACROS")
def test_a_reloaded_macro_is_checked_as_it_now_is(klipper):
    config, text = klipper.config.read_text(), clear_job(end="PRINT_END")
    assert klipper.print_job(text)["state"] == "complete"
    try:
        klipper.config.write_text(config.replace("  G1 Z45\n", ""))
        klipper.gcode("RELOAD_GCODE_MACROS")
        with pytest.raises(KlipperError, match="was not started.*tall"):
            klipper.print_job(text)
    finally:
        klipper.config.write_text(config)
        klipper.gcode("RELOAD_GCODE_MACROS")
    assert klipper.print_job(text)["state"] == "complete"
