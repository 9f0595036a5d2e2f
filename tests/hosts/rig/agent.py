"""`seqguard run`, and small jobs for the printer that it is told about."""

import contextlib
import itertools
import os
import signal
import time
from pathlib import Path

from .system import BINARY, Process

PRINTER = """
[printer]
name = "rig"
bed = { x = [0, 300], y = [0, 300] }
max_height = 300

[[printer.part]]
name = "head"
z = 2
x = [-20, 20]
y = [-20, 20]

[[printer.part]]
name = "x gantry"
z = 25
y = [-10, 10]

[macros]
RIG_SLEEP = ""
"@pause" = ""
"""

_serial = itertools.count()


def tower(name, x, y, height, halfway=""):
    """A hollow 10 mm square, reached from above. `halfway` is G-code to run between two of its layers."""
    lines = ["G1 Z45 F3000", f"G1 X{x} Y{y} F18000", f"EXCLUDE_OBJECT_START NAME={name}"]
    layers = round(height / 0.4)
    for layer in range(1, layers + 1):
        lines += [f"G1 Z{0.4 * layer:.1f}"]
        lines += [f"G1 X{x + dx} Y{y + dy} E0.5" for dx, dy in ((10, 0), (10, 10), (0, 10), (0, 0))]
        lines += [halfway] if halfway and layer == layers // 2 else []
    return "\n".join([*lines, f"EXCLUDE_OBJECT_END NAME={name}"])


def job(*towers, end="G1 Z45"):
    """No two have the same content, so that no test finds another's verdict in the cache."""
    return "\n".join([f"; job {os.getpid()}-{next(_serial)}", "G28", "G90", "M83", *towers, end, ""])


def clear_job(halfway="", height=30, **options):
    """A low part, printed well behind a tall one. `halfway` runs while the head is low."""
    return job(tower("tall", 100, 100, height), tower("low", 200, 200, 4, halfway), **options)


def colliding_job(height=30):
    """The gantry sweeps through the tall part while the low one is printed. The other order is safe."""
    return job(tower("tall", 100, 100, height), tower("low", 200, 100, 4))


def unknown_job():
    return clear_job(halfway="RIG_MYSTERY")


def slow(text):
    """The same job, with enough idle moves at its end that a child at work on it can be caught."""
    return text + "G1 X1 Y1\nG1 X2 Y2\n" * 300_000


def assert_parts_cleared(moves, box=(100, 110, 100, 110), height=30):
    """No part of PRINTER's head enters `box` below `height` on any of `moves`, which are pairs of points."""
    for start, end, *_ in moves:
        for step in range(201):
            x, y, z = (a + (b - a) * step / 200 for a, b in zip(start, end, strict=True))
            dx, dy = max(box[0] - x, x - box[1], 0), max(box[2] - y, y - box[3], 0)
            hit = (dx, dy, z < height) == (0, 0, True) or (max(dx, dy) < 20 and z + 2 < height)
            assert not (hit or (dy < 10 and z + 25 < height)), f"the move from {start} to {end} hits the tall part"


class Agent(Process):
    """`tables` is the config beyond the printer. `options` goes into its [agent] table."""

    def __init__(self, folder, tables, options="", binary=BINARY, env=None):
        assert binary.exists(), f"{binary} is missing: run cargo build"
        self.config, self.state = Path(folder, "seqguard.toml"), Path(folder, "state")
        self.config.write_text(f'{PRINTER}\n{tables}\n[agent]\nstate_dir = "state"\n{options}\n')
        self.peers = sum(f"[{table}]" in tables for table in ("moonraker", "octoprint", "mqtt"))
        super().__init__([binary, "run", "--config", self.config], Path(folder, "seqguard.log"), env)

    def spawn(self):
        self.earlier = len(self.output()) if self.log.exists() else 0
        super().spawn()

    def connections(self):
        return self.output()[self.earlier :].count("INFO connected to ")

    def ready(self):
        return self.connections() >= self.peers

    @contextlib.contextmanager
    def stopped(self):
        self.kill()
        try:
            yield
        finally:
            self.start()

    def children(self, command, name):
        found = []
        for pid in Path(f"/proc/{self.child.pid}/task/{self.child.pid}/children").read_text().split():
            with contextlib.suppress(OSError):
                if Path(f"/proc/{pid}/cmdline").read_bytes().split(b"\0")[1:3] == [command.encode(), name.encode()]:
                    found.append(int(pid))
        return found

    def freeze(self, command, name):
        """Stops the agent's child that runs `command` on `name`, as if it hung, and returns its process id."""
        deadline = time.monotonic() + 90
        while time.monotonic() < deadline:
            for pid in self.children(command, name):
                with contextlib.suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGSTOP)
                    return pid
            time.sleep(0.001)
        raise AssertionError(f"the agent ran no {command}")
