#!/usr/bin/env python3
"""What the agent costs, beside the Moonraker that it serves in the same run.

    SEQGUARD_BIN=target/release/seqguard .venvs/tools/bin/python benches/agent.py [--jobs 500] [--idle 60]

It starts Kalico, Moonraker and Mosquitto as the tests do, so scripts/install-hosts comes first.
"""

import argparse
import collections
import contextlib
import importlib
import os
import statistics
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests/hosts"))
# The rig belongs to the tests and has no type annotations.
rig, jobs, mqtt = (importlib.import_module(name) for name in ("rig", "rig.agent", "rig.broker"))


def megabytes(server: Any, field: str = "VmRSS") -> float:
    status = Path(f"/proc/{server.child.pid}/status").read_text()
    return int(status.split(f"{field}:")[1].split()[0]) / 1024


def cpu_seconds(server: Any) -> float:
    fields = Path(f"/proc/{server.child.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def idle(agent: Any, moonraker: Any, seconds: float) -> None:
    before = [cpu_seconds(server) for server in (agent, moonraker)]
    time.sleep(seconds)
    for name, server, start in zip(("agent", "Moonraker"), (agent, moonraker), before, strict=True):
        share = (cpu_seconds(server) - start) / seconds
        print(f"idle for {seconds:.0f} s, {name}: {megabytes(server):.1f} MB resident, {share:.2%} of a core")


def many_jobs(agent: Any, sender: Any, count: int) -> None:
    """Of every ten jobs one is a print, one a fix and the rest checks. No two have the same content."""
    states: collections.Counter[str] = collections.Counter()
    began = time.monotonic()
    for number in range(count):
        action = {0: "print", 1: "fix"}.get(number % 10, "check")
        if action == "print":
            sender.confirm_bed()
        content = jobs.colliding_job() if number % 2 else jobs.clear_job()
        states[sender.run(f"job{number}", action, content=content)["state"]] += 1
        sender.heard.clear()
        if (number + 1) % max(1, count // 5) == 0:
            descriptors = len(os.listdir(f"/proc/{agent.child.pid}/fd"))
            print(f"after {number + 1} jobs: {megabytes(agent):.1f} MB resident, {descriptors} open files")
    print(f"{count} jobs in a row took {time.monotonic() - began:.0f} s: {dict(states)}")
    for number in range(count):
        sender.send(f"burst{number}", "check", content=jobs.clear_job())
    burst = collections.Counter(sender.wait(f"burst{number}")["state"] for number in range(count))
    print(f"{count} checks sent at once: {dict(burst)}, {megabytes(agent):.1f} MB resident")


def start_delay(klipper: Any) -> None:
    """The job pauses at once; its size is in moves that are never reached."""
    path = klipper.gcodes / ".large/job.gcode"
    path.parent.mkdir()
    path.write_text(jobs.clear_job(end="G1 Z45\nPAUSE") + "G1 X10.125 Y20.25\nG1 X30.5 Y40.75\n" * 2_400_000)
    time.sleep(1)
    delays = []
    for _ in range(6):
        began = time.monotonic()
        klipper.gcode("SDCARD_PRINT_FILE FILENAME=.large/job.gcode")
        delays.append(time.monotonic() - began)
        klipper.wait_state("paused")
        klipper.reset()
    size, checked = path.stat().st_size / 1e6, statistics.median(delays[1:])
    print(f"start of a {size:.0f} MB job: {delays[0]:.2f} s unchecked, {checked:.3f} s checked")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--jobs", type=int, default=500)
    parser.add_argument("--idle", type=float, default=60, metavar="SECONDS")
    options = parser.parse_args()
    rig.isolate()
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        klipper = stack.enter_context(rig.Klipper(folder / "printer", "[seqguard]", moonraker=True))
        broker = stack.enter_context(mqtt.Broker(folder))
        tables = f'{klipper.moonraker.table()}[mqtt]\nurl = "{broker.url}"\ntopic = "bench"\n'
        tables += f'[web]\nlisten = "127.0.0.1:{rig.free_port()}"'
        agent = stack.enter_context(jobs.Agent(folder, tables))
        idle(agent, klipper.moonraker, options.idle)
        many_jobs(agent, stack.enter_context(mqtt.Sender(broker, "bench")), options.jobs)
        start_delay(klipper)
        print(f"peak of the agent: {megabytes(agent, 'VmHWM'):.1f} MB resident")


if __name__ == "__main__":
    main()
