"""The OctoPrint plugin, on the virtual printer and in a real browser."""

import re

import pytest
import requests
from rig import ROOT, wait_for
from rig.agent import assert_parts_cleared, job, tower
from rig.broker import Sender
from rig.browser import Browser
from rig.configs import STACKED_PURGES
from rig.octoprint import API_KEY, OctoPrint

SCRIPTS = {
    "beforePrintStarted": "M117 start script",
    "afterPrintPaused": "G91\nG1 Z2 E-1 F6000\nG90\nG1 X5 Y5",
    "beforePrintResumed": "G1 X{{ pause_position.x }} Y{{ pause_position.y }} Z{{ pause_position.z }} F60000",
    "afterPrintCancelled": "G1 X5 Y5 F60000\nM84",
}
HEIGHT = 6


def marlin(*towers):
    """The virtual printer takes real time for its moves, so they are few and fast."""
    text = re.sub(r"F\d+", "F600000", job(*towers))
    return text.replace("EXCLUDE_OBJECT_START NAME=", "; printing object ").replace(
        "EXCLUDE_OBJECT_END NAME=", "; stop printing object "
    )


def clear_job(halfway=""):
    return marlin(tower("tall", 100, 100, HEIGHT), tower("low", 180, 180, 0.8, halfway))


def colliding_job(name="tall"):
    return marlin(tower(name, 100, 100, HEIGHT), tower("low", 120, 100, 0.8))


@pytest.fixture(scope="module")
def server(servers, tmp_path_factory):
    server = servers.enter_context(OctoPrint(tmp_path_factory.mktemp("octoprint")))
    server.post("settings", scripts={"gcode": SCRIPTS})
    return server


@pytest.fixture(scope="module")
def agent(start_agent, server, broker):
    host = f'[octoprint]\nurl = "{server.url}"\napi_key = "{API_KEY}"\n'
    return start_agent(f'{host}[mqtt]\nurl = "{broker.url}"\ntopic = "octo"', "arrange_time_limit = 1")


@pytest.fixture
def octoprint(server, agent):
    server.post("plugin/seqguard", command="dismiss")
    server.mark = len(server.sent())
    yield server
    server.wait_state("Operational")


def sent(octoprint):
    """Since the test began, without OctoPrint's own housekeeping."""
    return [line for line in octoprint.sent()[octoprint.mark :] if not re.match("M(10[58]|11[04]|400|27)\\b", line)]


def notice(octoprint, kind):
    def shown():
        current = octoprint.get("plugin/seqguard")["notice"]
        return current and current["kind"] == kind and current

    return wait_for(shown, f"a notice that says {kind}")


def wait_printed(octoprint, name):
    wait_for(lambda: octoprint.has_printed(name), f"{name} to be printed")
    octoprint.wait_state("Operational")  # its last lines have then been sent


def moves(lines):
    at, relative = [0.0, 0.0, 0.0], False
    for line in lines:
        relative = {"G90": False, "G91": True}.get(line, relative)
        if line.startswith("G1") and re.search("[XYZ]", line):
            words = {axis: float(number) for axis, number in re.findall(r"([XYZ])(\S+)", line)}
            to = [words[axis] + relative * now if axis in words else now for axis, now in zip("XYZ", at, strict=True)]
            yield at, to
            at = to


def test_a_refused_job_sends_no_line_and_its_mended_copy_prints(octoprint):
    octoprint.upload("pair.gcode", colliding_job(), start=True)
    assert "head" in notice(octoprint, "refused")["reason"]
    octoprint.wait_state("Operational")
    assert sent(octoprint) == [] and not octoprint.has_printed("pair.gcode")
    assert wait_for(lambda: notice(octoprint, "refused").get("outputs")) == ["pair-mended.gcode"]
    octoprint.post("files/local/pair-mended.gcode", command="select", print=True)
    wait_printed(octoprint, "pair-mended.gcode")


def test_a_clear_job_is_sent_line_for_line(octoprint):
    text = clear_job()
    octoprint.upload("clear.gcode", text, start=True)
    wait_printed(octoprint, "clear.gcode")
    lines = [line for line in text.splitlines() if not line.startswith(";")]
    assert sent(octoprint) == ["M117 start script", *lines]


def test_without_the_agent_nothing_starts_but_one_overridden_start(octoprint, agent):
    with agent.stopped():
        octoprint.upload("alone.gcode", clear_job(), start=True)
        assert "systemctl start seqguard" in notice(octoprint, "refused")["reason"]
        octoprint.wait_state("Operational")
        assert sent(octoprint) == []
        octoprint.post("plugin/seqguard", command="override", file="alone.gcode")
        octoprint.post("job", command="start")
        wait_printed(octoprint, "alone.gcode")

        # A cancel during the wait ends it, and nothing is sent.
        octoprint.mark = len(octoprint.sent())
        octoprint.post("job", command="start")
        octoprint.post("job", command="cancel")
        octoprint.wait_state("Operational")
        assert sent(octoprint) == []


def test_the_settings_can_print_the_mended_copy_instead(octoprint):
    octoprint.post("settings", plugins={"seqguard": {"on_collision": "mend"}})
    try:
        octoprint.upload("auto.gcode", colliding_job(), start=True)
        notice(octoprint, "substituted")
        wait_printed(octoprint, "auto-mended.gcode")
    finally:
        octoprint.post("settings", plugins={"seqguard": {"on_collision": "refuse"}})
    assert sent(octoprint).count("G28") == 1


@pytest.mark.parametrize("then", ["resume", "cancel"])
def test_pause_and_cancel_scripts_stay_above_the_tall_part(octoprint, then):
    octoprint.upload(f"{then}.gcode", clear_job(halfway="@pause"), start=True)
    octoprint.wait_state("Paused")
    octoprint.post("job", **({"command": "cancel"} if then == "cancel" else {"command": "pause", "action": "resume"}))
    octoprint.wait_state("Operational")
    made = list(moves(sent(octoprint)))
    after = made[made.index(([100, 100, HEIGHT], [100, 100, 45])) :]
    assert_parts_cleared(after, height=HEIGHT)
    assert [5, 5, HEIGHT + 2] in [end for _, end in after]
    if then == "resume":
        assert ([180, 180, HEIGHT + 2], [180, 180, 0.4]) in after and ([180, 180, 0.8], [190, 180, 0.8]) in after


def test_a_cancel_with_the_head_low_lifts_first(octoprint):
    octoprint.upload("low.gcode", clear_job(halfway="M117 low\n" + "G4 P200\n" * 100), start=True)
    wait_for(lambda: "M117 low" in sent(octoprint), "the head to be low")
    octoprint.post("job", command="cancel")
    octoprint.wait_state("Operational")
    made = [move for move in moves(sent(octoprint)) if move[0] != move[1]]
    assert made[-2:] == [([180, 180, 0.4], [180, 180, HEIGHT + 2]), ([180, 180, HEIGHT + 2], [5, 5, HEIGHT + 2])]


def pause_and_send(octoprint, text, *commands):
    """Returns what the commands have sent to the printer, and cancels the job."""
    octoprint.upload("meddled.gcode", text, start=True)
    octoprint.wait_state("Paused")
    octoprint.post("printer/command", commands=["M117 from", *commands, "M117 to"])
    wait_for(lambda: "M117 to" in sent(octoprint), "the commands")
    octoprint.post("job", command="cancel")
    octoprint.wait_state("Operational")
    lines = sent(octoprint)
    return lines[lines.index("M117 from") + 1 : lines.index("M117 to")]


@pytest.mark.parametrize(
    "purge", ["G1 X20 Y20 Z1.2\nG1 X60 E9", *STACKED_PURGES.values()], ids=["one", *STACKED_PURGES]
)
def test_a_purge_line_does_not_make_a_job_sequential(octoprint: OctoPrint, purge: str) -> None:
    pause_and_send(octoprint, marlin(purge, tower("only", 100, 100, 0.8, "@pause")))
    assert set(SCRIPTS["afterPrintPaused"].splitlines()) <= set(sent(octoprint))


def test_a_declared_z_adds_no_lift_and_keeps_its_meaning(octoprint):
    lines = pause_and_send(octoprint, clear_job("@pause"), "G92 Z0", "G28 X Y", "G1 X9 F60000")
    assert lines == ["G92 Z5.60000", "G28 X Y", "G1 X9.00000 F60000.00000"]


def test_after_homing_z_the_lift_is_absolute_and_after_m84_there_is_none(octoprint):
    jog = ["G91", "G1 X9 F60000", "G90"]
    lines = pause_and_send(octoprint, clear_job("@pause"), "G28", *jog, "G28", "M84", *jog, "G28 X")
    before, after = lines[: lines.index("M84")], sent(octoprint)[sent(octoprint).index("M84") :]
    assert before[before.index("G1 Z8.000 F600") - 1] == "G90"
    assert not [line for line in after if "Z" in line]


@pytest.fixture
def guard_without_agent(octoprint):
    octoprint.post("settings", plugins={"seqguard": {"on_missing_agent": "guard"}})
    yield
    octoprint.post("settings", plugins={"seqguard": {"on_missing_agent": "refuse"}})


def test_without_the_agent_guard_prints_until_the_head_would_go_down(octoprint, agent, guard_without_agent):
    with agent.stopped():
        octoprint.upload("flat.gcode", marlin(tower("only", 100, 100, 2)), start=True)
        wait_printed(octoprint, "flat.gcode")
        octoprint.mark = len(octoprint.sent())
        octoprint.upload("late.gcode", text := clear_job(), start=True)
        assert "has not been checked" in notice(octoprint, "paused")["reason"]
        octoprint.wait_state("Paused")
        octoprint.post("job", command="pause", action="resume")
        wait_for(lambda: "has not been checked" not in notice(octoprint, "paused")["reason"], "the refusal")
        octoprint.wait_state("Paused")
        assert sent(octoprint).count("G1 Z0.4") == 1
    octoprint.post("job", command="pause", action="resume")
    wait_printed(octoprint, "late.gcode")
    own = [line for line in text.splitlines() if line.startswith("G1 Z0") or "E0.5" in line]
    assert [line for line in sent(octoprint) if line in own] == own


def assert_sent_whole(octoprint, text):
    own = [line for line in text.splitlines() if line.startswith("G1 ")]
    assert [line for line in sent(octoprint) if line in own] == own


@pytest.mark.parametrize("method", ["job_line", "other_line", "_return_to_job"])
def test_a_fault_in_the_plugin_switches_the_lift_off_and_the_print_goes_on(octoprint, method):
    octoprint.upload(f"{method}.gcode", text := clear_job(f"@rig_break Lift.{method}\n@pause"), start=True)
    octoprint.wait_state("Paused")
    octoprint.post("job", command="pause", action="resume")
    wait_printed(octoprint, f"{method}.gcode")
    assert_sent_whole(octoprint, text)
    assert f"{method}'). The lift is off until the next print" in notice(octoprint, "warning")["reason"]

    octoprint.wait_state("Operational")
    assert pause_and_send(octoprint, clear_job("@pause"), "G1 X9 Z1") == ["G1 X9.00000"]


@pytest.mark.parametrize("method", ["job_line", "other_line"])
def test_a_fault_loses_no_line_of_a_job_that_waits_for_its_check(octoprint, agent, guard_without_agent, method):
    with agent.stopped():
        octoprint.upload(f"held-{method}.gcode", text := clear_job(), start=True)
        octoprint.wait_state("Paused")
        octoprint.post("printer/command", commands=[f"@rig_break Lift.{method}", "M117 broken"])
        wait_for(lambda: "M117 broken" in sent(octoprint), "the commands")
    octoprint.post("job", command="pause", action="resume")
    wait_printed(octoprint, f"held-{method}.gcode")
    assert_sent_whole(octoprint, text)
    assert method in notice(octoprint, "warning")["reason"]


def test_a_cancel_goes_through_a_fault(octoprint):
    pause_and_send(octoprint, clear_job("@pause"), "@rig_break Lift.end")
    wait_for(lambda: sent(octoprint)[-2:] == SCRIPTS["afterPrintCancelled"].splitlines(), "the cancel's script")
    assert "Internal error" in notice(octoprint, "warning")["reason"]


def test_a_fault_at_the_gate_refuses_that_start_and_says_so(octoprint):
    octoprint.post("printer/command", commands=["@rig_break AgentLink.ask"])
    octoprint.upload("faulty.gcode", clear_job(), start=True)
    assert "cannot be checked" in notice(octoprint, "refused")["reason"]
    octoprint.wait_state("Operational")
    assert sent(octoprint) == []
    octoprint.post("job", command="start")
    wait_printed(octoprint, "faulty.gcode")


def test_the_next_plate_is_offered_by_name(octoprint):
    def wall(name, x):
        lines = tower(name, x, 5, 28).replace(" Y15 ", " Y295 ").splitlines()
        return "\n".join(line for line in lines if f"X{x + 10} " not in line)

    octoprint.upload("walls.gcode", marlin(wall("a", 50), wall("b", 150)))
    wait_for(lambda: notice(octoprint, "unsafe").get("outputs"), "the plates")
    octoprint.post("plugin/seqguard", command="print_mended", file="walls.gcode")
    offer = notice(octoprint, "next_plate")
    assert offer["file"] == "walls-mended-plate2.gcode" and "Is the bed clear?" in offer["reason"]


def test_mqtt_prints_wait_for_the_bed_and_pass_the_same_gate(octoprint, broker):
    with Sender(broker, "octo") as sender:
        sender.confirm_bed()
        assert sender.run("bad", "print", content=colliding_job())["state"] == "refused" and sent(octoprint) == []
        for name in ("one", "two"):
            sender.send(name, "print", content=clear_job())
        assert sender.wait("one")["state"] == "done"
        sender.wait_held("two", "bed")
        octoprint.post("plugin/seqguard", command="bed_clear")
        assert sender.wait("two")["state"] == "done" and sent(octoprint).count("G28") == 2


def test_an_uploaded_model_comes_back_as_a_plate(octoprint):
    octoprint.upload("tag_x2.stl", (ROOT / "examples/models/tag.stl").read_bytes())
    assert notice(octoprint, "arranged")["outputs"] == ["tag_x2-arranged-plate-1.3mf"]
    assert "tag_x2-arranged-plate-1.3mf" in octoprint.files()


def test_a_model_that_is_too_big_can_be_split(octoprint):
    octoprint.upload("beam.obj", (ROOT / "examples/models/beam.obj").read_bytes())
    wait_for(lambda: notice(octoprint, "arranged").get("too_big"), "the offer")
    octoprint.post("plugin/seqguard", command="split", file="beam.obj")
    wait_for(lambda: "beam-split-plate-1.3mf" in notice(octoprint, "arranged").get("outputs", []), "the plates")
    assert "beam-split-piece-2.3mf" in octoprint.files()


def test_the_plugin_answers_no_stranger(octoprint):
    url, wrong = f"{octoprint.url}/api/plugin/seqguard", {"X-Api-Key": "not-the-key"}
    assert requests.get(url, headers=wrong, timeout=60).status_code == 403
    assert not requests.post(url, json={"command": "poll"}, headers=wrong, timeout=60).ok


def test_the_browser_shows_the_reason_as_text_and_offers_the_mended_copy(octoprint, tmp_path):
    markup = "<img/src=x/onerror=window.ran=1>"
    with Browser(tmp_path) as browser:
        browser.open(octoprint.url)
        wait_for(lambda: browser.evaluate("OctoPrint.coreui.startedUp"), "the page", timeout=180)
        octoprint.upload("seen.gcode", colliding_job(markup), start=True)
        button = "document.querySelector('.seqguard-print_mended')"
        shown = "document.querySelector('.seqguard-notice').closest('.ui-pnotify').innerText"
        wait_for(lambda: re.search("(?s)stopped this print.*seen-mended", browser.evaluate(shown) or ""), "the notice")
        assert markup in browser.evaluate(shown) and browser.evaluate("window.ran") is None
        wait_for(lambda: browser.evaluate(f"{button}.getBoundingClientRect().bottom < innerHeight"), "it to be in view")
        browser.screenshot(tmp_path / "notice.png")
        assert browser.evaluate("$('#settings_plugin_seqguard select').map((_, s) => s.value).get()") == ["refuse"] * 3
        octoprint.wait_state("Operational")
        browser.evaluate(f"{button}.click()")
        wait_printed(octoprint, "seen-mended.gcode")
        wait_for(lambda: browser.evaluate(f"{button} === null"), "the notice to go")


def test_the_agent_finds_a_restarted_octoprint(octoprint, agent):
    octoprint.restart()
    octoprint.upload("again.gcode", clear_job(), start=True)
    wait_printed(octoprint, "again.gcode")
    assert API_KEY not in agent.output()
