"""Paths, processes, waiting, and the namespace that keeps every server on loopback."""

import ctypes
import fcntl
import itertools
import os
import signal
import socket
import struct
import subprocess
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[3]
BINARY = Path(os.environ.get("SEQGUARD_BIN", ROOT / "target/debug/seqguard")).resolve()
VENVS = Path(os.environ.get("SEQGUARD_VENVS", ROOT / ".venvs")).resolve()

LIBC = ctypes.CDLL(None, use_errno=True)
CLONE_NEWNS, CLONE_NEWUSER, CLONE_NEWNET = 0x20000, 0x10000000, 0x40000000
MS_REC, MS_PRIVATE = 0x4000, 0x40000
SIOCSIFFLAGS, IFF_UP = 0x8914, 1
PR_SET_PDEATHSIG = 1


def isolate():
    """Moves this process, and so all that it starts, to a network of loopback alone and to mounts of its own."""
    if os.environ.get("SEQGUARD_ISOLATED"):
        return
    uid, gid = os.getuid(), os.getgid()
    if LIBC.unshare(CLONE_NEWNET | CLONE_NEWNS | (CLONE_NEWUSER if uid else 0)):
        raise RuntimeError(
            f"cannot make a network namespace ({os.strerror(ctypes.get_errno())}). Allow user namespaces, run as "
            "root, or set SEQGUARD_ISOLATED=1 in a container that has no network."
        )
    if uid:
        Path("/proc/self/setgroups").write_text("deny")
        Path("/proc/self/uid_map").write_text(f"0 {uid} 1")
        Path("/proc/self/gid_map").write_text(f"0 {gid} 1")
    if LIBC.mount(None, b"/", None, MS_REC | MS_PRIVATE, None):
        raise OSError(ctypes.get_errno(), "cannot make the mounts private")
    with socket.socket() as handle:
        fcntl.ioctl(handle, SIOCSIFFLAGS, struct.pack("16sH22x", b"lo", IFF_UP))
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        del os.environ[name]
    os.environ["SEQGUARD_ISOLATED"] = "1"


_ports = itertools.count(10000 + 500 * int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:]))


def free_port():
    """A port that no other worker gets, below those that the kernel hands to clients."""
    return next(_ports)


def tool(venv, name):
    path = VENVS / venv / "bin" / name
    assert path.exists(), f"{path} is missing: run scripts/install-hosts"
    return path


def wait_for(probe, what="a condition", timeout=90):
    """The first true value of `probe()`. A refused connection counts as not yet."""
    deadline = time.monotonic() + timeout
    while True:
        try:
            last = probe()
            if last:
                return last
        except OSError as error:
            last = error
        assert time.monotonic() < deadline, f"waited {timeout} s for {what}; last saw {last!r}"
        time.sleep(0.05)


class Process:
    """A server that can be stopped and started again, and that dies with the tests."""

    def __init__(self, command, log, env=None):
        self.command, self.log, self.env = [str(word) for word in command], Path(log), env or {}
        self.child = None

    def spawn(self):
        with self.log.open("ab") as log:
            self.child = subprocess.Popen(
                self.command,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                cwd=self.log.parent,
                env=os.environ | {name: str(value) for name, value in self.env.items()},
                start_new_session=True,
                preexec_fn=lambda: LIBC.prctl(PR_SET_PDEATHSIG, signal.SIGKILL),
            )

    def ready(self):
        return True

    def wait_ready(self):
        def probe():
            assert self.running, f"{self.command[0]} ended:\n{self.output()[-3000:]}"
            return self.ready()

        wait_for(probe, f"{self.command[0]} to be ready (see {self.log})", timeout=180)

    def start(self):
        if not self.running:
            self.spawn()
        self.wait_ready()
        return self

    @property
    def running(self):
        return self.child is not None and self.child.poll() is None

    def kill(self, how=signal.SIGKILL):
        if self.running:
            # With its helpers: one of Moonraker's spins for ever once it is orphaned.
            os.killpg(self.child.pid, how)
            self.child.wait(60)

    def restart(self):
        self.kill()
        return self.start()

    def output(self):
        return self.log.read_text(errors="replace")

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.__exit__()
            raise

    def __exit__(self, *_):
        self.kill()
