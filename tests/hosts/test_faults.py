"""Each process is killed at each stage of a job, the disk fills up, and the solver hangs and crashes."""

import contextlib
import os
import shutil
import signal
import socket
import subprocess
from pathlib import Path

import pytest
from rig import BINARY, KlipperError, wait_for
from rig.agent import Agent, clear_job, colliding_job, slow
from rig.broker import Broker, Sender

TOPIC = "seqguard/rig"
VICTIMS = ["agent", "klipper", "moonraker", "broker"]


class Farm:
    def __init__(self, klipper, broker, agent, sender):
        self.klipper, self.moonraker = klipper, klipper.moonraker
        self.broker, self.agent, self.sender = broker, agent, sender

    def restart(self, victim):
        before = self.agent.connections()
        getattr(self, victim).restart()
        if victim in ("moonraker", "broker"):
            wait_for(lambda: self.agent.connections() > before, f"the agent to find the {victim} again")

    def starts(self):
        return self.klipper.output().count("Starting SD card print (position 0)")

    def unannounced(self, name, text):
        """Puts a job where it is not checked until someone asks."""
        (self.klipper.gcodes / ".quiet").mkdir(exist_ok=True)
        (self.klipper.gcodes / ".quiet" / name).write_text(text)
        return f".quiet/{name}"


@pytest.fixture(scope="module")
def everything(servers, start_klipper, tmp_path_factory):
    folder = tmp_path_factory.mktemp("farm")
    klipper = start_klipper("[seqguard]", moonraker=True)
    broker = servers.enter_context(Broker(folder))
    # The agent's state has a small disk to itself, and its program is a copy that a test may replace.
    (folder / "state").mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=64m", "none", folder / "state"], check=True)
    servers.callback(subprocess.run, ["umount", "--lazy", folder / "state"], check=True)
    tables = f'{klipper.moonraker.table()}[mqtt]\nurl = "{broker.url}"\ntopic = "{TOPIC}"'
    agent = servers.enter_context(Agent(folder, tables, binary=Path(shutil.copy(BINARY, folder / "seqguard"))))
    return Farm(klipper, broker, agent, servers.enter_context(Sender(broker, TOPIC)))


@pytest.fixture
def farm(everything):
    everything.klipper.reset()
    everything.sender.confirm_bed()
    return everything


def brief_but_slow_to_check():
    """Klipper is soon through it, as long as it skips the rest."""
    return slow(clear_job(end="G1 Z45\nPAUSE"))


def thaw(child):
    with contextlib.suppress(ProcessLookupError):
        os.kill(child, signal.SIGCONT)


@pytest.mark.parametrize("victim", VICTIMS)
def test_a_job_survives_a_kill_while_it_is_checked_while_it_waits_and_while_it_prints(farm, victim):
    klipper, sender = farm.klipper, farm.sender
    assert klipper.print_job(clear_job())["state"] == "complete"
    wait_for(lambda: sender.latest("status").get("bed_clear") is False, "the bed to count as full")
    before = farm.starts()

    sender.send(f"slow-{victim}", "check", file=farm.unannounced("slow.gcode", slow(colliding_job())))
    child = farm.agent.freeze("check", "slow.gcode")
    sender.send(victim, "print", content=clear_job(halfway="RIG_SLEEP S=0.1\nPAUSE"))
    sender.wait(victim, "queued")
    farm.restart(victim)
    thaw(child)
    assert sender.wait(f"slow-{victim}")["verdict"] == "collides"

    sender.wait_held(victim, "bed")
    farm.restart(victim)
    sender.barrier()
    assert farm.starts() == before
    sender.publish("bed_clear", "yes")

    assert sender.wait(victim, "printing")["state"] == "printing"
    klipper.wait_state("paused")
    farm.restart(victim)
    if victim == "klipper":
        assert "restarted" in sender.wait(victim)["error"]
        assert "not confirmed clear" in klipper.gcode("SEQGUARD_STATUS")
    else:
        klipper.gcode("RESUME")
        assert sender.wait(victim)["state"] == "done"
    sender.confirm_bed()
    sender.send(victim, "print", content=clear_job())
    sender.barrier()
    assert "queued jobs: 0" in klipper.gcode("SEQGUARD_STATUS") and farm.starts() == before + 1


@pytest.mark.parametrize("victim", VICTIMS)
def test_a_print_starts_once_despite_a_kill_at_the_gate(farm, victim):
    klipper, sender, name = farm.klipper, farm.sender, f"gate-{victim}"
    assert klipper.print_job(clear_job())["state"] == "complete"
    before = farm.starts()
    sender.send(name, "print", file=farm.unannounced("gate.gcode", clear_job()))
    sender.wait_held(name, "bed")
    # New content, so that the gate has to run a check of its own.
    farm.unannounced("gate.gcode", brief_but_slow_to_check())
    sender.publish("bed_clear", "yes")
    child = farm.agent.freeze("check", "gate.gcode")
    assert farm.starts() == before
    farm.restart(victim)
    thaw(child)
    assert sender.wait(name, "printing")["state"] == "printing"
    klipper.wait_state("paused")
    klipper.gcode("CANCEL_PRINT")
    assert sender.wait(name)["state"] == "failed" and farm.starts() == before + 1


def test_a_running_print_does_not_notice_the_others_die(farm):
    klipper = farm.klipper
    lingering = clear_job(halfway="RIG_SLEEP S=0.05\n" * 60)
    farm.sender.send("undisturbed", "print", content=lingering)
    farm.sender.wait("undisturbed", "printing")
    log = len(klipper.output())
    for victim in (farm.agent, farm.moonraker, farm.broker):
        victim.kill()
    assert klipper.wait_state("complete")["state"] == "complete"
    assert sum(move.extruded for move in klipper.moves()) == pytest.approx(lingering.count("E0.5") * 0.5)
    assert "Starting SD card print" not in klipper.output()[log:].replace("Starting SD card print (position 0)", "")
    # The agent comes back first, and has to find the others.
    farm.agent.spawn()
    for victim in (farm.broker, farm.moonraker, farm.agent):
        victim.start()
    assert farm.sender.wait("undisturbed")["state"] == "done"


def test_jobs_wait_for_an_agent_and_a_host_that_are_away(farm):
    with farm.agent.stopped():
        farm.sender.send("while away", "check", content=clear_job())
    assert farm.sender.wait("while away")["verdict"] == "safe"
    farm.klipper.kill()
    farm.sender.send("no klipper", "print", content=clear_job())
    wait_for(lambda: "waiting" in farm.sender.latest("jobs/no klipper"), "the reason")
    farm.klipper.start()
    assert farm.sender.wait("no klipper")["state"] == "done"


def test_a_full_disk_loses_no_job_and_lets_nothing_unchecked_start(farm):
    klipper, sender, ballast = farm.klipper, farm.sender, farm.agent.state / "ballast"
    assert klipper.print_job(clear_job(), "known.gcode")["state"] == "complete"
    sender.send("accepted", "print", content=clear_job())
    sender.wait_held("accepted", "bed")
    before = farm.starts()
    with pytest.raises(OSError, match="No space"):
        ballast.write_bytes(bytes(80 << 20))
    farm.agent.restart()
    with pytest.raises(KlipperError, match="disk is full"):
        klipper.print_job(clear_job(), "new.gcode")
    klipper.gcode("SDCARD_PRINT_FILE FILENAME=known.gcode")
    assert klipper.wait_state("complete")["state"] == "complete"
    sender.send("sent while full", "check", content=clear_job())
    farm.agent.restart()
    ballast.unlink()
    assert sender.wait("sent while full")["verdict"] == "safe"
    sender.publish("bed_clear", "yes")
    assert sender.wait("accepted")["state"] == "done" and farm.starts() == before + 2


def test_a_solver_that_hangs_or_crashes_leaves_the_gate_at_work(farm):
    klipper, sender = farm.klipper, farm.sender
    sender.send("solver", "fix", file=farm.unannounced("hard.gcode", slow(colliding_job())))
    child = farm.agent.freeze("fix", "hard.gcode")
    assert os.getpriority(os.PRIO_PROCESS, child) >= min(19, os.getpriority(os.PRIO_PROCESS, 0) + 15)
    assert len(os.sched_getaffinity(child)) == max(1, len(os.sched_getaffinity(0)) - 1)
    assert klipper.print_job(clear_job())["state"] == "complete"
    assert sender.run("beside the solver", "check", content=colliding_job())["verdict"] == "collides"
    with pytest.raises(KlipperError, match="x gantry.*being worked out"):
        klipper.print_job(colliding_job(), "late.gcode")
    # The copy would start when it is ready, were it not for the cancel.
    assert "when it is ready" in klipper.gcode("SEQGUARD_PRINT\nCANCEL_PRINT")
    os.kill(child, signal.SIGKILL)
    assert "crashed" in sender.wait("solver")["error"]
    wait_for(lambda: "late-mended.gcode" in klipper.moonraker.console(), "the mend that had to wait")
    assert sender.run("after the solver", "fix", file="late.gcode")["state"] == "done"
    assert klipper.state() == "standby"


def test_a_child_that_hangs_is_stopped_and_none_outlives_the_agent(farm, tmp_path):
    tables = f'[mqtt]\nurl = "{farm.broker.url}"\ntopic = "brief"'
    with Agent(tmp_path, tables, "check_time_limit = 2") as agent, Sender(farm.broker, "brief") as sender:
        (agent.state / "files").mkdir()
        (agent.state / "files/hang.gcode").write_text(slow(clear_job()))

        def gone(child):
            stat = Path(f"/proc/{child}/stat")
            return not stat.exists() or ") Z " in stat.read_text()

        sender.send("hang", "check", file="hang.gcode")
        child = agent.freeze("check", "hang.gcode")
        assert "stopped after 2 s" in sender.wait("hang")["error"]
        wait_for(lambda: gone(child), "the child to end")
        sender.send("orphan", "check", file="hang.gcode")
        child = agent.freeze("check", "hang.gcode")
        agent.kill()
        wait_for(lambda: gone(child), "the child to end")


def test_the_agent_works_on_when_an_upgrade_replaces_its_program(farm):
    program = Path(farm.agent.command[0])
    program.unlink()
    program.write_text("half an upgrade")
    try:
        assert farm.klipper.print_job(clear_job())["state"] == "complete"
    finally:
        shutil.copy(BINARY, program)


def test_the_agent_listens_nowhere_and_keeps_its_store_to_itself(farm):
    sockets = {os.readlink(entry) for entry in Path(f"/proc/{farm.agent.child.pid}/fd").iterdir()}
    rows = [line.split() for kind in ("tcp", "udp") for line in Path(f"/proc/net/{kind}").read_text().splitlines()[1:]]
    established = "01"
    assert {row[3] for row in rows if f"socket:[{row[9]}]" in sockets} == {established}
    assert {part.stat().st_mode & 0o777 for part in farm.agent.state.glob("seqguard.db*")} == {0o600}
    second = subprocess.run(farm.agent.command, capture_output=True, text=True, timeout=60)
    assert second.returncode == 2 and "another agent" in second.stderr


def test_systemd_hears_from_an_agent_whose_host_is_down(tmp_path):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(tmp_path / "notify"))
        systemd.settimeout(60)
        environment = {"NOTIFY_SOCKET": tmp_path / "notify", "WATCHDOG_USEC": 300_000}
        agent = Agent(tmp_path, '[moonraker]\nurl = "http://127.0.0.1:9"', env=environment)
        agent.command = ["sh", "-c", 'WATCHDOG_PID=$$ exec "$@"', "sh", *agent.command]
        agent.peers = 0
        with agent:
            assert [systemd.recv(99).strip() for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
            agent.kill(signal.SIGTERM)
            assert agent.child.returncode == 0
