"""The gate, with a bare [seqguard] and the agent's defaults."""

import concurrent.futures
import os
import re
import signal
from pathlib import Path

import pytest
import requests
from rig import KlipperError, wait_for
from rig.agent import clear_job, colliding_job, slow, unknown_job

MACROS = """
[gcode_macro PARK]
variable_height: 45
gcode:
  G1 Z{height}
  G1 X0 Y0
[gcode_macro ODOMETER]
variable_km: 0
gcode:
  SET_GCODE_VARIABLE MACRO=ODOMETER VARIABLE=km VALUE={km + 1}
[gcode_macro SAY_VERDICT]
gcode:
  RESPOND MSG="macro saw {printer.seqguard.verdict}"
"""


@pytest.fixture(scope="module")
def printer(start_klipper):
    return start_klipper(f"[seqguard]\n{MACROS}", moonraker=True)


@pytest.fixture(scope="module")
def agent(start_agent, printer):
    return start_agent(printer.moonraker.table())


@pytest.fixture
def klipper(printer, agent):
    printer.reset()
    return printer


@pytest.fixture
def moonraker(klipper):
    return klipper.moonraker


def refusal(klipper, script):
    """Runs G-code that must be refused without a move, and returns the message."""
    klipper.forget_moves()
    with pytest.raises(KlipperError, match="seqguard") as refused:
        klipper.gcode(script)
    assert klipper.moves() == [] and not klipper.status("virtual_sdcard")["is_active"]
    return str(refused.value)


def start(name):
    return f'SDCARD_PRINT_FILE FILENAME="{name}"'


def test_a_colliding_upload_never_starts_and_its_mended_copy_prints(klipper, moonraker):
    original = colliding_job()
    assert moonraker.upload("pair.gcode", original, start=True)["print_started"] is False
    assert klipper.moves() == [] and klipper.state() == "standby"
    assert re.search(r"!! seqguard: pair.gcode was not started.*x gantry.*tall", moonraker.console())
    wait_for(lambda: "pair-mended.gcode" in moonraker.files(), "the mended copy")
    assert (klipper.gcodes / "pair.gcode").read_text() == original
    moonraker.post("printer/print/start", filename="pair-mended.gcode")
    assert klipper.wait_state("complete")["state"] == "complete"
    assert sum(move.extruded for move in klipper.moves()) == pytest.approx(original.count("E0.5") * 0.5)


def test_a_clear_upload_prints(klipper, moonraker):
    assert moonraker.upload("clear.gcode", clear_job(), start=True)["print_started"] is True
    assert klipper.wait_state("complete")["state"] == "complete"


def test_an_upload_is_checked_mended_and_drawn_before_anyone_starts_it(klipper, moonraker):
    moonraker.upload("sub folder/early.gcode", colliding_job())
    wait_for(lambda: "early.gcode collides" in moonraker.console(), "the notice")
    assert "sub folder/early-mended.gcode" in moonraker.files()
    link = re.search(r"early.gcode collides.*at (/server\S+) ", moonraker.console())[1]
    path = klipper.gcodes / "sub folder/early-report.html"
    page = requests.get(moonraker.url + link, timeout=60).content
    assert b"tall" in page and page == Path(path).read_bytes()


def test_the_dialog_gives_the_reason_and_its_buttons_work(klipper, moonraker):
    moonraker.upload("dialog.gcode", colliding_job(), start=True)
    dialog = moonraker.console().rpartition("// action:prompt_begin")[2].partition("// action:prompt_show")[0]
    assert re.search(r"// action:prompt_text .*x gantry", dialog)
    buttons = dict(re.findall(r"// action:prompt_footer_button ([^|]+)\|([^|]+)\|", dialog))
    assert list(buttons) == ["Print the mended copy", "Cancel"]
    wait_for(lambda: "prompt_text The mended copy is dialog-mended.gcode" in moonraker.console(), "the dialog's update")
    assert "// action:prompt_end" in klipper.gcode(buttons["Print the mended copy"])
    assert klipper.wait_state("complete")["filename"] == "dialog-mended.gcode"
    refusal(klipper, start("dialog.gcode"))
    assert "// action:prompt_end" in klipper.gcode(buttons["Cancel"])


def test_without_the_agent_nothing_starts_but_one_overridden_start(klipper, moonraker, agent):
    with agent.stopped():
        moonraker.upload("alone.gcode", clear_job())
        moonraker.upload("missed.gcode", colliding_job())
        message = refusal(klipper, start("alone.gcode"))
        assert "systemctl start seqguard" in message and "SEQGUARD_OVERRIDE" in message
        klipper.gcode(f"SEQGUARD_OVERRIDE\n{start('alone.gcode')}")
        assert klipper.wait_state("complete")["state"] == "complete"
    wait_for(lambda: "missed-mended.gcode" in moonraker.files(), "the agent to catch up")


def test_an_override_is_for_one_start_of_one_content(klipper):
    for name in ("mine.gcode", "other.gcode"):
        (klipper.gcodes / name).write_text(colliding_job())
    klipper.gcode("SEQGUARD_OVERRIDE FILENAME=mine.gcode")
    refusal(klipper, start("other.gcode"))
    klipper.gcode(start("mine.gcode"))
    assert klipper.wait_state("complete")["state"] == "complete"
    refusal(klipper, start("mine.gcode"))
    klipper.gcode("SEQGUARD_OVERRIDE FILENAME=mine.gcode")
    (klipper.gcodes / "mine.gcode").write_text(colliding_job())
    refusal(klipper, start("mine.gcode"))
    assert "cannot run SEQGUARD_OVERRIDE" in klipper.print_job(clear_job(end="G1 Z45\nSEQGUARD_OVERRIDE"))["message"]


def test_the_api_the_queue_and_m24_are_gated(klipper, moonraker):
    moonraker.upload("ways.gcode", colliding_job())
    with pytest.raises(requests.HTTPError, match="x gantry"):
        moonraker.post("printer/print/start", filename="ways.gcode")
    assert "x gantry" in refusal(klipper, "M23 ways.gcode\nM24")
    assert "x gantry" in refusal(klipper, "M23 WAYS.GCODE\nM26 S200\nM24")
    moonraker.post("server/job_queue/job", filenames=["ways.gcode"])
    moonraker.post("server/job_queue/start")
    wait_for(lambda: moonraker.get("server/job_queue/status")["queue_state"] == "paused", "the queue to stop")
    assert len(moonraker.get("server/job_queue/status")["queued_jobs"]) == 1 and klipper.moves() == []
    moonraker.request("DELETE", "server/job_queue/job", params={"all": "true"})


def test_a_resume_after_m26_is_checked_with_its_jump(klipper):
    text = clear_job(halfway="PAUSE", end="G1 Z45\nG1 X0 Y0")
    assert klipper.print_job(text)["state"] == "paused"
    # Past the lift, the last move goes through the tall part.
    message = refusal(klipper, f"M26 S{text.rindex('G1 X0 Y0')}\nRESUME")
    assert "M26" in message and "tall" in message and klipper.state() == "paused"
    klipper.gcode(f"M26 S{text.rindex('G1 Z45')}\nRESUME")
    assert klipper.wait_state("complete")["state"] == "complete"


def test_an_ordinary_resume_needs_no_agent(klipper, agent):
    assert klipper.print_job(clear_job(halfway="PAUSE"))["state"] == "paused"
    with agent.stopped():
        klipper.gcode("RESUME")
        assert klipper.wait_state("complete")["state"] == "complete"


def test_what_cannot_be_judged_is_refused(klipper):
    (klipper.gcodes / "mystery.gcode").write_text(unknown_job())
    assert "RIG_MYSTERY" in refusal(klipper, start("mystery.gcode"))
    for name, content in {"empty.gcode": b"", "binary.gcode": bytes(range(256)) * 9}.items():
        (klipper.gcodes / name).write_bytes(content)
        assert "cannot be checked" in refusal(klipper, start(name))


def test_a_verdict_is_reused_until_the_macros_or_the_geometry_change(klipper, agent):
    assert klipper.print_job(clear_job(end="PARK"), "cached.gcode")["state"] == "complete"
    wait_for(lambda: '"cached.gcode" was uploaded' in agent.output(), "the upload's check")
    agent.restart()
    klipper.gcode("ODOMETER")
    klipper.gcode(start("cached.gcode"))
    assert klipper.wait_state("complete")["state"] == "complete"
    assert agent.output().count('check on "cached.gcode" took') == 1

    klipper.gcode("SET_GCODE_VARIABLE MACRO=PARK VARIABLE=height VALUE=10")
    assert "tall" in refusal(klipper, start("cached.gcode"))
    klipper.gcode("SET_GCODE_VARIABLE MACRO=PARK VARIABLE=height VALUE=45")
    config = agent.config.read_text()
    try:
        agent.config.write_text(config.replace("y = [-10, 10]", "y = [-150, 10]"))
        assert "x gantry" in refusal(klipper, start("cached.gcode"))
    finally:
        agent.config.write_text(config)


def test_a_file_swapped_after_its_check_does_not_start(klipper):
    good = clear_job()
    path = klipper.gcodes / "swapped.gcode"
    assert klipper.print_job(good, path.name)["state"] == "complete"
    before = path.stat()
    # The same name, size and time.
    path.write_text(good.replace(" Y2", " Y1"))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert "x gantry" in refusal(klipper, start(path.name))

    # Klipper holds the bad file open while a good one takes its name. The agent has no verdict on it: the text is
    # this test's own, and a file of this name is not checked as an upload.
    path = klipper.gcodes / "held.txt"
    path.write_text(colliding_job() + "; held open\n")
    klipper.gcode(f"M23 {path.name}")
    path.unlink()
    path.write_text(good)
    assert "changed" in refusal(klipper, "M24")


def test_a_file_swapped_during_its_check_does_not_start(klipper, agent):
    path = klipper.gcodes / ".hidden/during.gcode"
    path.parent.mkdir()
    path.write_text(slow(clear_job()))
    with concurrent.futures.ThreadPoolExecutor() as pool:
        message = pool.submit(refusal, klipper, start(".hidden/during.gcode"))
        child = agent.freeze("check", "during.gcode")
        path.write_text(colliding_job())
        os.kill(child, signal.SIGCONT)
        assert "changed" in message.result()


def test_the_commands_and_what_macros_see(klipper):
    (klipper.gcodes / ".mine").mkdir()
    (klipper.gcodes / ".mine/ask me.gcode").write_text(colliding_job())
    said = klipper.gcode('SEQGUARD_CHECK FILENAME=".mine/ask me.gcode"\nSAY_VERDICT')
    assert "x gantry" in said and "macro saw collides" in said
    assert "is mended: .mine/ask me-mended.gcode" in klipper.gcode('SEQGUARD_FIX FILENAME=".mine/ask me.gcode"')
    assert "guards rig" in klipper.gcode("SEQGUARD_STATUS")
    assert "has no file" in klipper.gcode("SEQGUARD_CHECK FILENAME=nothing.gcode")
    assert "without `..`" in klipper.gcode("SEQGUARD_CHECK FILENAME=../config/printer.cfg")
    klipper.gcode('SEQGUARD_PRINT FILENAME=".mine/ask me.gcode"')
    assert klipper.wait_state("complete")["filename"] == ".mine/ask me-mended.gcode"
    assert "Pauses" in klipper.status("gcode")["commands"]["PAUSE"]["help"]


def test_a_file_of_the_users_is_never_replaced_but_a_stale_copy_is(klipper, moonraker):
    theirs = clear_job()
    moonraker.upload("keep-mended.gcode", theirs)
    for _ in range(2):
        version = colliding_job()
        moonraker.upload("keep.gcode", version)
        klipper.gcode("SEQGUARD_FIX FILENAME=keep.gcode")
        assert version.splitlines()[0] in (klipper.gcodes / "keep-mended-2.gcode").read_text()
    assert (klipper.gcodes / "keep-mended.gcode").read_text() == theirs
    assert "keep-mended-3.gcode" not in moonraker.files()


def test_awkward_names_stay_text(klipper, moonraker):
    name = 'it\'s "#1" + <b>50%|Düse;.gcode'
    (klipper.gcodes / name).write_text(colliding_job().replace("NAME=tall", "NAME=<img/src=x>"))
    quoted = name.replace('"', '\\"')
    assert "x gantry" in refusal(klipper, start(quoted))
    klipper.gcode("SEQGUARD_PRINT")
    assert klipper.wait_state("complete")["filename"] == "it_s __1_ + _b_50__Düse_-mended.gcode"

    (klipper.gcodes / 'two\nRESPOND MSG="ran"\n.gcode').write_text(colliding_job())
    (klipper.gcodes / "last.gcode").write_text(colliding_job())
    wait_for(lambda: "last.gcode collides" in moonraker.console(), "the uploads to be dealt with")
    said = [line for line in moonraker.console().splitlines() if line.startswith(("//", "!!", "echo"))]
    assert not [line for line in said if "<" in line or line == "echo: ran"]
