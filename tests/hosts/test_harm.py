"""The lift must do no harm: on printers that declare their Z, have a bed mesh, catch errors or lose their motors."""

import contextlib
import itertools
import os
import random
import re

import pytest
from rig import Klipper, KlipperError
from rig.agent import assert_parts_cleared, job, tower
from rig.configs import CLIENT, HOMING_OVERRIDE, MESH, SAFE_Z_HOME, STACKED_PURGES, slope

TRAVEL = 50
HOMINGS = {"safe_z_home": SAFE_Z_HOME, "homing_override": HOMING_OVERRIDE}
HOPS = {"safe_z_home": 10, "homing_override": 5}
SEEDS = range(int(os.environ.get("SEQGUARD_SEEDS", 12)))
CAUGHT_ERROR = "RIG_TRY GCODE=G20"


@pytest.fixture(scope="module", params=HOMINGS)
def homing(request):
    return request.param


@pytest.fixture(scope="module")
def printers(start_klipper, start_agent, homing):
    """With seqguard, and without."""
    config = CLIENT + MESH + HOMINGS[homing]
    guarded, bare = (start_klipper(config + extra, bool(extra), (350, 350, TRAVEL)) for extra in ("[seqguard]", ""))
    start_agent(guarded.moonraker.table())
    return guarded, bare


def reset(klipper):
    klipper.gcode("BED_MESH_CLEAR")
    klipper.reset()
    return klipper


@pytest.fixture
def klipper(printers):
    return reset(printers[0])


def sequential(halfway, height=30):
    return job("M140 S60", tower("tall", 100, 100, height), tower("low", 200, 200, 4, halfway))


def pause_in(klipper, text):
    klipper.start_unchecked(text)
    assert klipper.wait_state("paused")["state"] == "paused"


def height(klipper):
    return klipper.moves()[-1].height


def assert_laid_in_place(moves, text, mesh=False):
    """Each extrusion ends on its line's wall, at its layer's real height."""
    layers, z, offset = {}, None, 0
    for line in text.splitlines(keepends=True):
        z = float(line[4:].split()[0]) if line.startswith("G1 Z") else z
        layers[offset], offset = (z, [float(n) for n in re.findall(r" [XY](\d+)", line)]), offset + len(line)
    printed = [move for move in moves if move.prints()]
    assert printed
    for move in printed:
        z, corner = layers[move.offset]
        assert move.height == pytest.approx(z + mesh * slope(move.end[0]), abs=1e-3), move
        assert abs(move.height - move.start_height) < 1.3, move
        for point in (move.start, move.end):
            assert sum(abs(a - b) for a, b in zip(point, corner, strict=False)) < 10.001, move


def after_the_tall_part(moves, top):
    last = max(n for n, move in enumerate(moves) if move.prints() and move.end[0] < 150)
    assert moves[last].height >= top
    return [move.real() for move in moves[last + 1 :] if not move.homing]


def finish(klipper, text, mesh=False):
    assert klipper.wait_state("complete")["state"] == "complete"
    assert_laid_in_place(klipper.moves(), text, mesh)
    assert sum(move.extruded for move in klipper.moves() if move.prints()) == pytest.approx(text.count("E0.5") / 2)


def test_homing_x_and_y_after_m84_adds_only_the_printers_own_hop(klipper, homing):
    pause_in(klipper, sequential("PAUSE"))
    klipper.gcode("M84\nG28 X Y")
    assert height(klipper) == 32 + HOPS[homing]


def test_a_cancel_that_homes_adds_only_the_printers_own_hop(klipper, homing):
    pause_in(klipper, sequential("PAUSE"))
    klipper.gcode('CANCEL_PRINT FIRST="G28 X Y"')
    assert height(klipper) == {"safe_z_home": 32, "homing_override": 37}[homing]


@pytest.mark.parametrize("first", ["", "CANCEL_PRINT"])
def test_hops_from_a_lifted_head_end_at_the_top_of_its_travel(klipper, first):
    pause_in(klipper, sequential("PAUSE", height=44))
    klipper.gcode(f"{first}\nM84\nG28 X Y\nM84\nG28 X Y")
    assert max(move.height for move in klipper.moves()) == TRAVEL


def test_a_resume_after_homing_x_and_y_prints_at_the_true_height(klipper):
    pause_in(klipper, text := sequential("PAUSE"))
    klipper.gcode("G28 X Y\nRESUME")
    finish(klipper, text)


def test_a_resume_in_a_declared_position_is_refused_with_the_true_one(klipper):
    pause_in(klipper, text := sequential("PAUSE"))
    with pytest.raises(KlipperError, match="not resumed.*SET_KINEMATIC_POSITION") as refusal:
        klipper.gcode("M84\nSET_KINEMATIC_POSITION Z=4\nRESUME")
    klipper.gcode(re.search(r"SET_KINEMATIC_POSITION X=\S+ Y=\S+ Z=32.000", str(refusal.value))[0] + "\nRESUME")
    finish(klipper, text)
    assert_parts_cleared(after_the_tall_part(klipper.moves(), 30))


def test_an_override_resumes_in_a_position_that_the_user_has_measured(klipper):
    pause_in(klipper, text := sequential("PAUSE"))
    klipper.gcode("M84\nSET_KINEMATIC_POSITION Z=33\nSEQGUARD_OVERRIDE FILENAME=job.gcode\nRESUME")
    assert klipper.wait_state("complete")["state"] == "complete"
    assert_laid_in_place(
        [move._replace(height=move.end[2], start_height=move.start[2]) for move in klipper.moves()], text
    )


@pytest.mark.parametrize(
    "start",
    [
        "BED_MESH_PROFILE LOAD=slope",
        "G1 X20 Y20 Z0.8\nG1 X60 E9",
        "G1 X20 Y20 Z0.5\nG1 Z5 E5\nG1 Y40 E1\nG1 Y45 Z3.8 E1\nG1 Y50 Z2.6 E1\nG1 Y55 Z1.4 E1",
        "G1 X20 Y20 Z30\nG1 X40 E9",
        *STACKED_PURGES.values(),
        'RIG_TRY GCODE="G1 X20 Y20 Z0.6|G1 X60 E9|G1 Y60 Z0.9 E9|G1 X20 Z1.2 E9|G1 Y20 Z1.5 E9"',
    ],
    ids=["mesh", "purge line", "prime blob", "purge in mid-air", *STACKED_PURGES, "a macro's square"],
)
def test_a_job_of_one_object_is_not_taken_for_sequential(klipper, printers, start):
    # It stops at the low side of the mesh.
    walls = tower("only", 200, 200, 0.4 if "E" in start else 4) + "\nG1 X210 E0.5\nG1 Y205 E0.5\nPAUSE"
    pause_in(klipper, text := job(start, walls))
    assert reset(printers[1]).print_job(text)["state"] == "paused"
    assert [move.end for move in klipper.moves()[-3:]] == [move.end for move in printers[1].moves()[-3:]]


@pytest.mark.parametrize(("corner", "layers"), [("Y110", 3), ("Y100", 8)], ids=["a low plate", "a thin wall"])
def test_a_small_part_is_not_taken_for_a_purge(klipper: Klipper, corner: str, layers: int) -> None:
    part = [f"G1 Z{0.4 * n:.1f}\nG1 X110 E1\nG1 {corner} E1\nG1 X100 Y100 E1" for n in range(1, layers + 1)]
    pause_in(klipper, job("G1 X100 Y100", *part, tower("low", 200, 200, 0.4), "PAUSE PARK=0"))
    klipper.gcode("G1 X5 Y5")
    assert height(klipper) == pytest.approx(0.4 * layers + 2)


def test_a_lower_tool_offset_is_not_taken_for_a_second_object(klipper):
    pause_in(klipper, job(tower("only", 200, 200, 4), "SET_GCODE_OFFSET Z=-1 MOVE=1\nG1 X205 E0.5\nPAUSE"))
    assert height(klipper) == pytest.approx(5)


def test_an_error_that_an_extra_catches_does_not_end_the_job(klipper):
    pause_in(klipper, text := sequential(f"{CAUGHT_ERROR}\nG1 X210 Y200 E0.5\nG1 X200 Y200 E0.5\nM600\nPAUSE"))
    klipper.gcode("RESUME")
    finish(klipper, text)
    assert_parts_cleared(after_the_tall_part(klipper.moves(), 30))


def test_an_error_while_lifted_does_not_leave_the_job_in_the_air(klipper):
    change = 'RIG_TRY GCODE="PAUSE PARK=0|G91|G1 X9|G1 X9999|G1 X-9|G90"'
    pause_in(klipper, text := sequential(f"{change}\nG1 X210 Y200 E0.5\nG1 X200 Y200 E0.5"))
    klipper.gcode("CLEAR_PAUSE\nM24")
    finish(klipper, text)


@pytest.mark.parametrize("park", "01")
@pytest.mark.parametrize("first", ["", "G1 X50"], ids=["retracts", "fails"])
def test_a_cancel_after_m84_goes_through_and_switches_the_heaters_off(klipper, park, first):
    pause_in(klipper, sequential(f"PAUSE PARK={park}"))
    before = height(klipper)
    klipper.gcode(f'M84\nCANCEL_PRINT FIRST="{first}"')
    assert (klipper.state(), klipper.status("heater_bed")["target"]) == ("cancelled", 0)
    assert klipper.moves()[-1].extruded == -5 and height(klipper) == before


@pytest.mark.parametrize("method", ["Layers.begin", "Bed.begin_path", "Guard.divert", "Lift.move", "Lift.doubt"])
def test_a_fault_in_the_extra_switches_the_guard_off_and_the_print_goes_on(klipper, method):
    halfway = f"RIG_BREAK METHOD={method}\nRIG_GOTO Z=3\nG1 Z2.0\nPAUSE"
    pause_in(klipper, text := sequential(halfway))
    klipper.gcode("RESUME")
    finish(klipper, text)
    assert method.partition(".")[2] in klipper.status("seqguard")["fault"]
    pause_in(klipper, sequential("PAUSE"))
    assert height(klipper) == 32


def test_a_fault_is_told_and_one_at_the_gate_or_in_a_command_leaves_klipper_running(klipper):
    pause_in(klipper, sequential("PAUSE"))
    assert "The guard and the lift are off" in klipper.gcode("RIG_BREAK METHOD=Lift.move\nG1 X6")
    assert "internal error" in klipper.gcode("CANCEL_PRINT\nRIG_BREAK METHOD=Console.say\nSEQGUARD_STATUS")
    with pytest.raises(KlipperError, match="cannot be checked: internal error"):
        klipper.gcode("RIG_BREAK METHOD=AgentLink.ask\nSDCARD_PRINT_FILE FILENAME=job.gcode")
    assert klipper.ready()


def random_job(rng, is_sequential):
    """Returns the G-code, the tall part's height, and whether it loads the mesh."""
    tall, mesh = rng.choice([10, 30, 44]), rng.random() < 0.5
    # The agent would refuse a job that leaves the bed, but has nothing against too long a retraction.
    fatal = "G1 X9999" if is_sequential else "G1 E-999"
    events = ["PAUSE", "PAUSE", "PAUSE PARK=0", "M600", CAUGHT_ERROR] * 3 + [fatal]
    lines = tower("low", 200, 200, 4).splitlines()
    for place in sorted(rng.sample(range(6, len(lines) - 1), 4), reverse=True):
        lines.insert(place, rng.choice(events))
    first = [tower("tall", 100, 100, tall)] * is_sequential
    return job("M140 S60", "BED_MESH_PROFILE LOAD=slope" * mesh, *first, *lines), tall, mesh


def random_command(rng):
    jog = f"G91\nG1 X{rng.randint(-5, 120)} Y{rng.randint(-5, 120)} Z{rng.randint(-1, 2)} F9000\nG90"
    return rng.choice(["M84", "M84\nG28 X Y", "G28 X Y", "G28", jog, jog, "G1 E-1", "G1 X9999", CAUGHT_ERROR])


def play(klipper, rng, start, rehomes):
    """Meddles at each pause until the job is over, and returns what it has sent."""
    sent = []

    def send(script):
        sent.append(script)
        with contextlib.suppress(KlipperError):
            klipper.gcode(script)
            return True
        return False

    start()
    while klipper.wait_state("paused", "complete")["state"] == "paused":
        commands = [random_command(rng) for _ in range(rng.randint(0, 3))]
        for command in commands:
            send(command)
        if rng.random() < 0.2:
            assert send(f'CANCEL_PRINT FIRST="{rng.choice(["", "_PARK", "G28 X Y"])}"'), sent
            assert (klipper.state(), klipper.status("heater_bed")["target"]) == ("cancelled", 0), sent
            break
        must_home = rehomes and any("M84" in command or "G28" in command for command in commands)
        if must_home or not send("RESUME"):
            assert send("G28\nRESUME"), sent
    return sent


@pytest.mark.parametrize("seed", SEEDS)
def test_whatever_happens_in_a_sequential_job_the_head_stays_in_its_travel_and_prints_in_place(klipper, seed):
    rng = random.Random(seed)
    text, tall, mesh = random_job(rng, is_sequential=True)
    sent = play(klipper, rng, lambda: klipper.start_unchecked(text), rehomes=False)
    moves = klipper.moves()
    assert all(-1 <= move.height <= TRAVEL + 1e-6 for move in moves), sent
    assert_laid_in_place(moves, text, mesh)
    assert klipper.status("seqguard")["fault"] == ""
    if klipper.state() == "complete":
        finish(klipper, text, mesh)
    assert klipper.state() != "error" or "\nG1 X9999" in text
    # Without motors nothing can be lifted.
    if not any("M84" in script for script in sent):
        assert_parts_cleared(after_the_tall_part(moves, tall), height=tall)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("first", ["", "SEQGUARD_OVERRIDE FILENAME=job.gcode"], ids=["checked", "overridden"])
def test_whatever_happens_in_a_layer_by_layer_job_no_move_differs(printers, first, seed):
    runs = []
    for klipper in printers:
        rng = random.Random(1000 + seed)
        text, _, mesh = random_job(rng, is_sequential=False)
        (reset(klipper).gcodes / "job.gcode").write_text(text)
        start = f"{first}\nSDCARD_PRINT_FILE FILENAME=job.gcode"
        sent = play(klipper, rng, lambda: klipper.gcode(start), rehomes=True)  # noqa: B023
        moves = [move for move in klipper.moves() if move.start != move.end or abs(move.extruded) > 1e-6]
        assert_laid_in_place(moves, text, mesh)
        runs.append((sent, list(itertools.chain.from_iterable([*move.end, move.extruded] for move in moves))))
    assert runs[0][0] == runs[1][0]
    assert runs[0][1] == pytest.approx(runs[1][1], abs=1e-6)
