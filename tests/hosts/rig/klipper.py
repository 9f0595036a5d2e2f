"""Kalico in file-output mode, or mainline Klipper if $SEQGUARD_KLIPPER names a checkout of it."""

import json
import os
import shutil
import socket
from pathlib import Path
from typing import NamedTuple

from . import machine
from .moonraker import Moonraker
from .system import ROOT, VENVS, Process, tool, wait_for

MAINLINE = os.environ.get("SEQGUARD_KLIPPER")


class KlipperError(Exception):
    """What Klipper answered in place of a result."""


class Move(NamedTuple):
    """A straight move of the toolhead, in machine coordinates."""

    start: list
    end: list
    extruded: float
    offset: int | None  # where in the job its line starts, in bytes; None if no line of the job made it
    homing: bool  # its start is only Klipper's guess
    start_height: float  # the head's real Z, which differs from Klipper's once a Z has been declared
    height: float

    def real(self):
        return [*self.start[:2], self.start_height], [*self.end[:2], self.height]

    def prints(self):
        return self.extruded > 0 and self.start[:2] != self.end[:2]


class Klipper(Process):
    """`config` is added to printer.cfg, where a repeated section adds to the first. `[seqguard]` switches the extra on.

    `moonraker` is True, or text to add to moonraker.conf. `size` is the travel along X, Y and Z.
    """

    def __init__(self, folder, config="", moonraker=False, size=(350, 350, 350)):
        self.folder = folder = Path(folder)
        self.gcodes, self.config = folder / "gcodes", folder / "config/printer.cfg"
        for name in ("config", "gcodes", "logs"):
            (folder / name).mkdir(parents=True, exist_ok=True)
        (folder / "mcu.dict").write_text(machine.dictionary())
        telemetry = "" if MAINLINE else "[telemetry]\nenabled: False\n"
        self.config.write_text(f"{machine.printer_config(folder, size)}{telemetry}{config}\n")
        python = tool("kalico", "python")
        self.extras = self._link_source()
        entry = ["-c", "import klippy; klippy.main()"] if MAINLINE else ["-m", "klippy"]
        files = ["-o", os.devnull, "-d", folder / "mcu.dict", "-a", folder / "klippy.sock", "-I", folder / "tty"]
        path = folder / "source/klippy" if MAINLINE else folder / "source"
        super().__init__([python, *entry, self.config, *files], folder / "logs/klippy.log", {"PYTHONPATH": path})
        self.moonraker = Moonraker(folder, "" if moonraker is True else moonraker) if moonraker else None

    def _link_source(self):
        """Links Klipper's source into the folder, so that extras can be added without touching the installation."""
        source = Path(MAINLINE, "klippy") if MAINLINE else next(VENVS.glob("kalico/lib/*/site-packages/klippy"))
        extras = self.folder / "source/klippy" / ("extras" if MAINLINE else "plugins")
        extras.mkdir(parents=True)
        ours = [*Path(__file__).parent.glob("rig_*.py"), *ROOT.glob("plugin/klipper/*.py")]
        for entry in source.iterdir():
            if entry.name == "extras" != extras.name:
                shutil.copytree(entry, extras.parent / entry.name, copy_function=os.symlink)
            elif entry.name != extras.name:
                (extras.parent / entry.name).symlink_to(entry)
        for entry in [*(source / extras.name).iterdir(), *ours]:
            if entry.name != "__pycache__" or MAINLINE:
                (extras / entry.name).symlink_to(entry)
        return extras

    def start(self):
        if self.moonraker and not self.moonraker.running:
            self.moonraker.spawn()
        super().start()
        if self.moonraker:
            self.moonraker.wait_ready()
        return self

    def ready(self):
        info = self.call("info")
        assert info["state"] != "error", info["state_message"]
        return info["state"] == "ready"

    def __exit__(self, *_):
        self.kill()
        if self.moonraker:
            self.moonraker.kill()

    def call(self, method, **params):
        """One request on Klipper's own socket."""
        return self._exchange([{"id": 1, "method": method, "params": params}])[-1]["result"]

    def _exchange(self, requests):
        with socket.socket(socket.AF_UNIX) as link:
            link.settimeout(300)
            link.connect(str(self.folder / "klippy.sock"))
            link.sendall(b"".join(json.dumps(request).encode() + b"\x03" for request in requests))
            messages, pending = [], b""
            while not any(message.get("id") == 1 for message in messages):
                received = link.recv(1 << 16)
                if not received:
                    raise ConnectionResetError("Klipper closed the socket")
                *whole, pending = (pending + received).split(b"\x03")
                messages += map(json.loads, whole)
        answer = next(message for message in messages if message.get("id") == 1)
        if "error" in answer:
            raise KlipperError(answer["error"]["message"])
        return [message for message in messages if "id" not in message] + [answer]

    def gcode(self, script):
        """Runs G-code and returns what it wrote to the console. Raises `KlipperError`."""
        listen = {"id": 2, "method": "gcode/subscribe_output", "params": {"response_template": {}}}
        *output, _ = self._exchange([listen, {"id": 1, "method": "gcode/script", "params": {"script": script}}])
        return "\n".join(message["params"]["response"] for message in output)

    def status(self, name):
        """What a macro sees as `printer[name]`."""
        return self.call("objects/query", objects={name: None})["status"][name]

    def state(self):
        return self.status("print_stats")["state"]

    def wait_state(self, *states, timeout=240):
        """Waits until the print is in one of `states` or has failed, and returns its `print_stats`."""

        def probe():
            stats = self.status("print_stats")
            return stats["state"] in (*states, "error") and stats

        return wait_for(probe, f"a print that is {' or '.join(states)}", timeout)

    def print_job(self, job, name="job.gcode"):
        """Prints `job`, a `Path` or G-code, until it is complete, paused or failed, and returns its `print_stats`."""
        (self.gcodes / name).write_bytes(job.read_bytes() if isinstance(job, Path) else job.encode())
        self.forget_moves()
        self.gcode(f'SDCARD_PRINT_FILE FILENAME="{name}"')
        return self.wait_state("complete", "paused", "cancelled")

    def start_unchecked(self, job):
        """Starts G-code without an agent."""
        (self.gcodes / "job.gcode").write_text(job)
        self.forget_moves()
        self.gcode("SEQGUARD_OVERRIDE FILENAME=job.gcode\nSDCARD_PRINT_FILE FILENAME=job.gcode")

    def restart_in_place(self):
        """Klipper's own RESTART, which keeps its process. It needs the extra and Moonraker."""
        session = self.status("seqguard")["session"]
        self.moonraker.post("printer/restart")
        wait_for(lambda: self.ready() and self.status("seqguard").get("session", session) != session, "the restart")
        self.moonraker.wait_ready()

    def position(self):
        return self.status("toolhead")["position"][:3]

    def moves(self):
        """The toolhead's moves since `print_job` or `forget_moves`."""
        return [Move(*json.loads(line)) for line in (self.folder / "moves.jsonl").read_text().splitlines()]

    def forget_moves(self):
        (self.folder / "moves.jsonl").write_text("")

    def reset(self):
        """Ends any print and puts the G-code state back to its defaults, for the next test."""
        self.gcode("SDCARD_RESET_FILE\nCLEAR_PAUSE\nG90\nM82\nSET_GCODE_OFFSET X=0 Y=0 Z=0\nG28\nG92 E0")
        self.forget_moves()
