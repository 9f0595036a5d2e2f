"""How high a job has built. The rules and tolerances are those of the Klipper extra, which has to stand alone."""

from __future__ import annotations

# Lengths are in mm.
GRAZE = 0.5  # material this little above the nozzle is no obstacle
LEVEL = 1e-4  # heights that differ by less are the same
SAME_PLACE = 0.05  # and so are places, which come back from the printer rounded
MAX_LAYER = 3.0  # the thickest layer


def is_under(z: float, top: float) -> bool:
    """Whether material that reaches to `top` is more than a graze to a nozzle at `z`."""
    return z + GRAZE + LEVEL < top


class Layers:
    def __init__(self) -> None:
        self.top = 0.0  # of the tallest part
        self.latest = 0.0  # of all extrusions
        self.loose: list[float] = []  # rising heights of extrusions that are not yet known to be a part

    def extrude(self, start: float, z: float) -> None:
        """Purge lines and filament purged in mid-air are no part: that takes three layers, one upon another."""
        if z == self.latest or abs(z - start) > GRAZE:
            return
        self.latest = z
        if self.top and not is_under(self.top, z):
            self.top, self.loose = max(self.top, z), []
            return
        self.loose = [*[below for below in self.loose if below < z - LEVEL][-2:], z]
        if len(self.loose) == 3 and z - self.loose[0] <= 2 * MAX_LAYER:
            self.top = z
