"""The shipped seqguard.cfg, its other choices, and a Moonraker that wants a key and rewrites uploads."""

import contextlib
import re

import pytest
from rig import ROOT, KlipperError, wait_for
from rig.agent import Agent, clear_job, colliding_job, unknown_job

CHOICES = "[seqguard]\non_collision: mend\non_unknown: warn\non_missing_agent: warn\n"


@pytest.fixture(scope="module")
def klipper(start_klipper):
    shipped = (ROOT / "plugin/klipper/seqguard.cfg").read_text()
    klipper = start_klipper(f"{shipped}\n{CHOICES}", moonraker="[file_manager]\nenable_object_processing: True")
    moonraker = klipper.moonraker
    moonraker.headers["X-Api-Key"] = moonraker.get("access/api_key")
    moonraker.config.write_text(moonraker.config.read_text().replace("trusted_clients: 127.0.0.1", ""))
    moonraker.restart()
    return klipper


def key(klipper):
    return klipper.moonraker.headers["X-Api-Key"]


def test_a_wrong_key_is_explained_and_never_logged(klipper, tmp_path):
    agent = Agent(tmp_path, klipper.moonraker.table() + 'api_key = "not-the-key"')
    agent.peers = 0
    with agent:
        wait_for(lambda: "`api_key` in [moonraker]" in agent.output(), "the complaint")
    assert "not-the-key" not in agent.output()


@pytest.fixture(scope="module")
def agent(servers, klipper, tmp_path_factory):
    """It finds the folder of jobs read-only, and so has to upload what it makes."""
    agent = Agent(tmp_path_factory.mktemp("agent"), f'{klipper.moonraker.table()}api_key = "{key(klipper)}"')
    read_only = 'mount --bind -o ro "$0" "$0" && exec "$@"'
    agent.command = ["unshare", "--mount", "sh", "-c", read_only, str(klipper.gcodes), *agent.command]
    return servers.enter_context(agent)


def test_a_colliding_job_can_be_replaced_by_its_mended_copy(klipper, agent):
    klipper.reset()
    assert klipper.moonraker.upload("auto.gcode", colliding_job(), start=True)["print_started"] is True
    assert klipper.wait_state("complete")["filename"] == "auto-mended.gcode"
    assert next(move for move in klipper.moves() if move.extruded).start[0] == 200
    assert key(klipper) not in agent.output()


def test_a_job_that_cannot_be_mended_is_still_refused(klipper, agent):
    # Its one object runs the head through its own wall.
    klipper.moonraker.upload("hopeless.gcode", clear_job().replace("G1 Z30.0", "G1 Z1"))
    klipper.forget_moves()
    with contextlib.suppress(KlipperError):
        klipper.gcode("SDCARD_PRINT_FILE FILENAME=hopeless.gcode")
    refused = "hopeless.gcode was not started.*No mended copy"
    wait_for(lambda: re.search(refused, klipper.moonraker.console()), "the refusal")
    assert klipper.moves() == []


def test_an_unknown_verdict_can_be_a_warning(klipper, agent):
    assert klipper.print_job(unknown_job(), "unsure.gcode")["state"] == "complete"
    assert "warning: unsure.gcode starts although" in klipper.moonraker.console()


def test_a_missing_agent_can_be_a_warning(klipper, agent):
    with agent.stopped():
        assert klipper.print_job(clear_job())["state"] == "complete"
    assert "!! seqguard: warning: job.gcode" in klipper.moonraker.console()
