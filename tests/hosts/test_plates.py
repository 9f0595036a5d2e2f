"""PRINT_MENDED without a name. It goes by all that the printer has seen, so each test has a printer of its own."""

import re

import pytest
from rig import ROOT, Klipper, KlipperError, wait_for
from rig.agent import Agent, clear_job, colliding_job, job, tower


@pytest.fixture
def klipper(tmp_path):
    shipped = (ROOT / "plugin/klipper/seqguard.cfg").read_text()
    with Klipper(tmp_path, shipped, moonraker=True) as klipper, Agent(tmp_path, klipper.moonraker.table()):
        yield klipper


def buttons(output):
    return re.findall(r"// action:prompt_footer_button [^|]+\|([^|]+)\|", output.rpartition("prompt_begin")[2])


def print_first_of_three_plates(klipper):
    # Each is so long and tall that it takes a plate.
    def wall(name, x):
        return tower(name, x, 5, 30).replace(" Y15 ", " Y295 ").replace(f"X{x + 10} ", f"X{x + 3} ")

    walls = [wall(name, x) for name, x in (("a", 50), ("b", 150), ("c", 250))]
    with pytest.raises(KlipperError, match="was not started"):
        klipper.print_job(job(*walls), "walls.gcode")
    wait_for(lambda: "walls.gcode collides" in klipper.moonraker.console(), "the plates", timeout=240)
    klipper.gcode("PRINT_MENDED")
    assert klipper.wait_state("complete")["filename"] == "walls-mended-plate1.gcode"


def test_print_mended_offers_each_next_plate_by_name_and_asks_for_the_bed(klipper):
    print_first_of_three_plates(klipper)
    for _ in range(2):
        asked = klipper.gcode("PRINT_MENDED")
        assert "prompt_begin Is the bed clear?" in asked and "walls-mended-plate2.gcode: plate 2 of 3" in asked
        assert klipper.status("print_stats")["filename"] == "walls-mended-plate1.gcode"
    yes, _ = buttons(asked)
    klipper.gcode(yes)
    assert klipper.wait_state("complete")["filename"] == "walls-mended-plate2.gcode"
    with pytest.raises(KlipperError, match="out of date"):
        klipper.gcode(yes)

    klipper.gcode("BED_IS_CLEAR\nPRINT_MENDED")
    assert klipper.wait_state("complete")["filename"] == "walls-mended-plate3.gcode"
    with pytest.raises(KlipperError, match="no job is waiting"):
        klipper.gcode("PRINT_MENDED")


def test_the_next_plate_and_the_full_bed_outlive_a_restart(klipper):
    print_first_of_three_plates(klipper)
    klipper.restart_in_place()
    assert klipper.status("seqguard")["next_plate"] == "walls-mended-plate2.gcode"
    asked = klipper.gcode("SEQGUARD_CHECK FILENAME=walls.gcode\nPRINT_MENDED")
    assert "prompt_begin Is the bed clear?" in asked and "plate 2 of 3" in asked and klipper.state() == "standby"
    klipper.gcode(buttons(asked)[0])
    assert klipper.wait_state("complete")["filename"] == "walls-mended-plate2.gcode"


def test_after_a_restart_of_the_service_no_plate_starts_unasked(klipper):
    print_first_of_three_plates(klipper)
    klipper.restart()
    asked = klipper.gcode("SEQGUARD_FIX FILENAME=walls.gcode\nPRINT_MENDED")
    assert "prompt_begin Is the bed clear?" in asked and "plate 1 of 3" in asked and klipper.state() == "standby"
    klipper.gcode("PRINT_MENDED FILENAME=walls-mended-plate2.gcode")
    assert klipper.wait_state("complete")["filename"] == "walls-mended-plate2.gcode"
    wait_for(lambda: klipper.status("seqguard")["next_plate"] == "walls-mended-plate3.gcode", "the next plate")


def test_print_mended_does_not_repeat_a_finished_job_and_asks_before_a_new_one(klipper):
    assert klipper.print_job(clear_job(), "done.gcode")["state"] == "complete"
    with pytest.raises(KlipperError, match="no job is waiting"):
        klipper.gcode("PRINT_MENDED")
    klipper.moonraker.upload("later.gcode", colliding_job())
    wait_for(lambda: "later.gcode collides" in klipper.moonraker.console(), "the notice")
    assert "prompt_text Next is later-mended.gcode" in klipper.gcode("PRINT_MENDED")
    assert klipper.status("print_stats")["filename"] == "done.gcode"


def test_a_dialog_that_has_outlived_a_restart_closes_and_starts_nothing(klipper):
    with pytest.raises(KlipperError, match="was not started"):
        klipper.print_job(colliding_job(), "stale.gcode")
    wait_for(lambda: "prompt_text The mended copy is stale-" in klipper.moonraker.console(), "the dialog")
    print_it, cancel = buttons(klipper.moonraker.console())
    klipper.restart_in_place()
    assert "// action:prompt_end" in klipper.gcode(cancel)
    with pytest.raises(KlipperError, match="out of date"):
        klipper.gcode(print_it)
