"""How high a job has built. The rules and tolerances are those of the Klipper extra, which has to stand alone."""

from __future__ import annotations

import math
from typing import Sequence

# Lengths are in mm.
GRAZE = 0.5  # material this little above the nozzle is no obstacle
LEVEL = 1e-4  # heights that differ by less are the same
SAME_PLACE = 0.05  # and so are places, which come back from the printer rounded
MAX_LAYER = 3.0  # the thickest layer
PURGE_STACK = 3.0  # purge lines that lie one upon another are no taller than this, nor further from the first


def is_under(z: float, top: float) -> bool:
    """Whether material that reaches to `top` is more than a graze to a nozzle at `z`."""
    return z + GRAZE + LEVEL < top


class Layers:
    def __init__(self) -> None:
        self.top = 0.0  # of the tallest part
        self.latest = 0.0  # of all extrusions
        self.loose: list[float] = []  # rising heights of extrusions that are not yet known to be a part
        self.first_line: tuple[float, float, float] | None = None  # the X, Y and heading of the first of those
        self.is_broad = False  # they have left that line

    def extrude(self, a: Sequence[float], b: Sequence[float]) -> None:
        if b[2] != self.latest:
            if abs(b[2] - a[2]) > GRAZE:
                return
            self._begin(b[2])
        if not self.top:
            self._seek_part(a, b)

    def _begin(self, z: float) -> None:
        """Purge lines and filament purged in mid-air are no part: that takes three layers, one upon another."""
        if z < self.latest:
            self.first_line, self.is_broad = None, False
        self.latest = z
        if self.top and not is_under(self.top, z):
            self.top, self.loose = max(self.top, z), []
            return
        self.loose = [*[below for below in self.loose if below < z - LEVEL][-2:], z]
        if self.top and self._is_stacked():
            self.top = z

    def _is_stacked(self) -> bool:
        return len(self.loose) == 3 and self.latest - self.loose[0] <= 2 * MAX_LAYER

    def _seek_part(self, a: Sequence[float], b: Sequence[float]) -> None:
        """Takes the file's own extrusions until there is a part. Start code may stack its purge lines too."""
        if self.first_line is None:
            self.first_line = a[0], a[1], math.atan2(b[1] - a[1], b[0] - a[0])
        elif not self.is_broad:
            x, y, heading = self.first_line
            self.is_broad = abs((b[0] - x) * math.sin(heading) - (b[1] - y) * math.cos(heading)) > PURGE_STACK
        if self._is_stacked() and (self.is_broad or self.latest > PURGE_STACK):
            self.top = self.latest
