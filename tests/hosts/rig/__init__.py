"""Real hosts without hardware."""

from .klipper import Klipper, KlipperError, Move
from .moonraker import Moonraker
from .system import BINARY, ROOT, VENVS, Process, free_port, isolate, wait_for

__all__ = [
    "BINARY",
    "ROOT",
    "VENVS",
    "Klipper",
    "KlipperError",
    "Moonraker",
    "Move",
    "Process",
    "free_port",
    "isolate",
    "wait_for",
]
