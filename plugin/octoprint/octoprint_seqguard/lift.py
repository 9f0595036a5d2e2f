"""Keeps the moves that are in no file above what has been printed.

It follows the G-code on its way to the printer. Scripts go on computing with the positions that they asked for, while
the head stays high, until a move ends over the point where it left the job: the one place known to be free.
"""

from __future__ import annotations

import math
import re

WORD = re.compile(r"([A-Z])\s*([-+]?(?:\d+\.?\d*|\.\d+))?")
MOVES = {"G0", "G1", "G2", "G3"}
# The firmware makes these moves by itself. After the first kind it comes back to where it was.
FIRMWARE_PARKS, FIRMWARE_TRIPS = {"M125", "M600", "M601"}, {"G27", "G28"}
# Material this little above the nozzle is no obstacle, in mm.
GRAZE = 0.5
# Positions come back from the printer rounded, in mm.
SAME_PLACE = 0.05
Z_FEED, XY_FEED = 600, 3000


def parse(line: str) -> tuple[str, dict[str, float]]:
    """The command, such as G1, and its parameters. One without a number is NaN."""
    words = [(letter, number) for letter, number in WORD.findall(line.upper()) if letter != "N"]
    if not words or not words[0][1]:
        return "", {}
    return f"{words[0][0]}{float(words[0][1]):g}", {letter: float(number or "nan") for letter, number in words[1:]}


def is_number(value: float) -> bool:
    return not math.isnan(value)


class Lift:
    """For one job. Without a `clearance` it changes nothing."""

    def __init__(self, clearance: float | None, ceiling: float) -> None:
        self.clearance, self.ceiling = clearance, ceiling
        self.at = {"X": 0.0, "Y": 0.0, "Z": 0.0, "E": 0.0}  # as the G-code has it
        self.real_z = 0.0
        self.relative = self.relative_e = self.m83 = False
        self.feed: float | None = None
        self.top = self.layer = 0.0  # the highest extrusion of the job, and the latest
        self.anchor: dict[str, float] | None = None  # where the head left the job
        self.height = 0.0  # below which it must not travel; 0 if nothing is in the way
        self.displaced = self.ended = False

    def job_line(self, line: str) -> list[str]:
        """What to send for a line of the file."""
        command, words = parse(line)
        if command in FIRMWARE_PARKS:
            return self.other_line(line)
        before = self._return_to_job()
        start = dict(self.at)
        self._follow(command, words)
        sideways = command in ("G2", "G3") or (start["X"], start["Y"]) != (self.at["X"], self.at["Y"])
        if command in MOVES and sideways and self.at["E"] > start["E"]:
            self.layer = self.at["Z"]
            self.top = max(self.top, self.layer)
        self.real_z = self.at["Z"]
        return [*before, line]

    def other_line(self, line: str) -> list[str]:
        """What to send for a line from a script or from the user, while the job is open."""
        command, words = parse(line)
        moves = command in MOVES and (command in ("G2", "G3") or any(axis in words for axis in "XYZ"))
        if not (moves or command in FIRMWARE_PARKS | FIRMWARE_TRIPS) or not self._leave_job():
            z = self.at["Z"]
            self._follow(command, words)
            self.real_z += self.at["Z"] - z
            return [line]
        was_home = self._over_anchor()
        self._follow(command, words)
        if not moves:
            lines = [*self._rise(), line]
            self.displaced = True
            if command == "G28" and self._homes("Z", words):
                self.real_z = 0.0
            return lines
        home = self._over_anchor() and not self.ended
        rest = "".join(
            f" {letter}{number:.5f}" for letter, number in words.items() if letter != "Z" and is_number(number)
        )
        if home and was_home and command in ("G0", "G1"):
            lines = [f"{command}{rest} {self._z_word(self.at['Z'])}"]
        else:
            lines = [*self._rise(), f"{command}{rest} {self._z_word(max(self.at['Z'], self.height))}"]
            lines += self._vertical(self.at["Z"]) if home else []
        self.displaced = not home
        return lines

    def end(self) -> list[str]:
        """The job is cancelled. It lifts at once, since a script may switch the motors off."""
        self.ended = True
        return self._rise() if self._leave_job() else []

    def _leave_job(self) -> bool:
        """Whether anything is in the way. In a layer-by-layer job nothing is, and the scripts are left alone."""
        if self.anchor is None:
            self.anchor, self.height = dict(self.at), 0.0
            if self.clearance is not None and min(self.at["Z"], self.layer) < self.top - GRAZE:
                self.height = max(self.top, min(self.top + self.clearance, self.ceiling))
        return self.height > 0.0

    def _over_anchor(self) -> bool:
        anchor = self.anchor or self.at
        return math.hypot(self.at["X"] - anchor["X"], self.at["Y"] - anchor["Y"]) < SAME_PLACE

    def _z_word(self, z: float) -> str:
        word, self.real_z = f"Z{z - self.real_z if self.relative else z:.3f}", z
        return word

    def _vertical(self, z: float) -> list[str]:
        return [f"G1 {self._z_word(z)} F{Z_FEED}", *([f"G1 F{self.feed:g}"] if self.feed else [])]

    def _rise(self) -> list[str]:
        if self.real_z >= self.height:
            return []
        self.displaced = True
        return self._vertical(self.height)

    def _return_to_job(self) -> list[str]:
        """For a resume that has not brought the head back."""
        lines: list[str] = []
        if self.displaced and self.anchor is not None:
            relative, self.relative = self.relative, False
            x, y, z = (self.anchor[axis] for axis in "XYZ")
            lines = [*self._rise(), f"G1 X{x:.3f} Y{y:.3f} F{XY_FEED}", *self._vertical(z)]
            if relative:
                lines = ["G90", *lines, "G91", "M83" if self.relative_e else "M82"]
            self.relative = relative
            self.at.update(X=x, Y=y, Z=z)
        self.anchor, self.displaced = None, False
        return lines

    @staticmethod
    def _homes(axis: str, words: dict[str, float]) -> bool:
        return axis in words or not any(other in words for other in "XYZ")

    def _follow(self, command: str, words: dict[str, float]) -> None:
        numbers = {letter: number for letter, number in words.items() if is_number(number)}
        if command in MOVES:
            self.feed = numbers.get("F", self.feed)
            for axis in self.at.keys() & numbers.keys():
                relative = self.relative_e if axis == "E" else self.relative
                self.at[axis] = numbers[axis] + (self.at[axis] if relative else 0.0)
        elif command == "G92":
            shift = numbers.get("Z", self.at["Z"]) - self.at["Z"]
            self.top, self.layer, self.ceiling = self.top + shift, self.layer + shift, self.ceiling + shift
            self.at.update({axis: numbers[axis] for axis in self.at.keys() & numbers.keys()})
        elif command == "G28":
            self.at.update({axis: 0.0 for axis in "XYZ" if self._homes(axis, words)})
        elif command in ("G90", "G91"):
            self.relative = command == "G91"
            # Firmwares differ on whether G90 ends M83. Taking E as relative can only make the lift higher.
            self.relative_e = self.relative or self.m83
        elif command in ("M82", "M83"):
            self.relative_e = self.m83 = command == "M83"
