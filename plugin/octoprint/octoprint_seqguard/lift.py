"""Keeps the moves that are in no file above what has been printed.

It follows the G-code on its way to the printer. Scripts go on computing with the positions that they asked for, while
the head stays high, until a move ends over the point where it left the job: the one place known to be free.
"""

from __future__ import annotations

import math
import re

from .layers import SAME_PLACE, Layers, is_under

WORD = re.compile(r"([A-Z])\s*([-+]?(?:\d+\.?\d*|\.\d+))?")
MOVES = {"G0", "G1", "G2", "G3"}
# The firmware makes these moves by itself. After the first kind it comes back to where it was.
FIRMWARE_PARKS, FIRMWARE_TRIPS = {"M125", "M600", "M601"}, {"G27", "G28"}
MOTORS_OFF = {"M18", "M81", "M84"}
Z_FEED, XY_FEED = 600, 3000


def parse(line: str) -> tuple[str, dict[str, float]]:
    """The command, such as G1, and its parameters. One without a number is NaN."""
    words = [(letter, number) for letter, number in WORD.findall(line.upper()) if letter != "N"]
    if not words or not words[0][1]:
        return "", {}
    return f"{words[0][0]}{float(words[0][1]):g}", {letter: float(number or "nan") for letter, number in words[1:]}


def is_number(value: float) -> bool:
    return not math.isnan(value)


def named_axes(words: dict[str, float]) -> set[str]:
    """For G28 and M84, which take all axes if they name none."""
    return (words.keys() & set("XYZE")) or set("XYZ")


class Lift:
    """For one job. Without a `clearance` it changes nothing.

    Its coordinates are those that the job began in, whatever G92 has done since.
    """

    def __init__(self, clearance: float | None, ceiling: float) -> None:
        self.clearance, self.ceiling = clearance, ceiling
        self.at = dict.fromkeys("XYZE", 0.0)  # as the G-code has it
        self.origin = dict.fromkeys("XYZE", 0.0)  # of the printer's present coordinates
        self.real_z = 0.0
        self.relative = self.relative_e = self.m83 = False
        self.feed: float | None = None
        self.layers = Layers()
        self.anchor: dict[str, float] | None = None  # where the head left the job
        self.height = 0.0  # below which it must not travel; 0 if nothing is in the way
        self.displaced = self.ended = False
        self.z_is_lost = False  # its motor has been off, or it was declared: the room above the head is not known

    def goes_down(self, line: str) -> bool:
        """Whether this line of the file would take the nozzle below the top of a part."""
        command, words = parse(line)
        if command not in MOVES or not is_number(words.get("Z", math.nan)):
            return False
        return is_under(words["Z"] + (self.at if self.relative else self.origin)["Z"], self.layers.top)

    def job_line(self, line: str) -> list[str]:
        """What to send for a line of the file."""
        command, words = parse(line)
        if command in FIRMWARE_PARKS:
            return self.other_line(line)
        before = self._return_to_job()
        start = dict(self.at)
        self._follow(line, command, words)
        sideways = command in ("G2", "G3") or (start["X"], start["Y"]) != (self.at["X"], self.at["Y"])
        if command in MOVES and sideways and self.at["E"] > start["E"]:
            self.layers.extrude([start[axis] for axis in "XYZ"], [self.at[axis] for axis in "XYZ"])
            # The ends of an arc do not tell how broad it is.
            self.layers.is_broad = self.layers.is_broad or command in ("G2", "G3")
            # A job that has built nothing yet may have found its Z in any way.
            self.z_is_lost = self.z_is_lost and self.layers.top > 0.0
        self.real_z = self.at["Z"]
        return [*before, line]

    def other_line(self, line: str) -> list[str]:
        """What to send for a line from a script or from the user, while the job is open."""
        command, words = parse(line)
        start = dict(self.at)
        if command == "G92" and is_number(words.get("Z", math.nan)) and self.real_z != start["Z"]:
            # It means the height that the script has asked for.
            self._follow(line, command, words)
            return [self._spell(command, {**words, "Z": self.real_z - self.origin["Z"]})]
        moves = command in MOVES and (command in ("G2", "G3") or any(axis in words for axis in "XYZ"))
        if not (moves or command in FIRMWARE_PARKS | FIRMWARE_TRIPS) or not self._leave_job():
            self._follow(line, command, words)
            self.real_z += self.at["Z"] - start["Z"]
            return [line]
        if not moves:
            lines = [*self._rise(), line]
            self._follow(line, command, words)
            self.displaced = True
            if command == "G28" and "Z" in named_axes(words):
                self.real_z = 0.0
            return lines
        self._follow(line, command, words)
        sideways = command in ("G2", "G3") or not self._is_over(start)
        home = self._is_over(self.anchor or start) and not self.ended
        lines = self._rise() if sideways else []
        # The script may count on from a position that the printer reported while it was lifted.
        asked = min(self.at["Z"], max(self.ceiling, self.real_z))
        level = asked if home and not sideways else max(asked, min(self.real_z, self.height))
        level_move = self._spell(command, {letter: number for letter, number in words.items() if letter != "Z"})
        if level == self.real_z:
            lines.append(level_move)
        elif not self.relative:
            lines.append(f"{level_move} Z{level - self.origin['Z']:.3f}")
            self.real_z = level
        else:
            lines += [*self._vertical(level), level_move]
        self.displaced = not home
        return [*lines, *self._vertical(asked)] if home and asked != level else lines

    def end(self) -> list[str]:
        """The job is cancelled. It lifts at once, since a script may switch the motors off."""
        self.ended = True
        return self._rise() if self._leave_job() else []

    def hold(self) -> list[str]:
        """For a pause of our own making, whose scripts must not go down either."""
        return self._rise() if self._leave_job(always=True) else []

    def _leave_job(self, always: bool = False) -> bool:
        """Whether anything is in the way. In a layer-by-layer job nothing is, and the scripts are left alone."""
        if self.anchor is None:
            self.anchor, self.height = dict(self.at), 0.0
        top, low = self.layers.top, min(self.anchor["Z"], self.layers.latest)
        if self.clearance is not None and (always or is_under(low, top)):
            self.height = max(top, min(top + self.clearance, self.ceiling))
        return self.height > 0.0

    def _is_over(self, point: dict[str, float]) -> bool:
        return math.hypot(self.at["X"] - point["X"], self.at["Y"] - point["Y"]) < SAME_PLACE

    @staticmethod
    def _spell(command: str, words: dict[str, float]) -> str:
        return command + "".join(f" {letter}{number:.5f}" for letter, number in words.items() if is_number(number))

    def _absolute(self, move: str) -> list[str]:
        """Never relative: homing leaves the head at a height that only the firmware knows."""
        lines = [move, *([f"G1 F{self.feed:g}"] if self.feed else [])]
        return ["G90", *lines, "G91", *([] if self.relative_e else ["M82"])] if self.relative else lines

    def _vertical(self, z: float) -> list[str]:
        self.real_z = z
        return self._absolute(f"G1 Z{z - self.origin['Z']:.3f} F{Z_FEED}")

    def _rise(self) -> list[str]:
        if self.real_z >= self.height or self.z_is_lost:
            return []
        self.displaced = True
        return self._vertical(self.height)

    def _return_to_job(self) -> list[str]:
        """For a resume that has not brought the head back."""
        lines: list[str] = []
        if self.displaced and self.anchor is not None:
            x, y = (self.anchor[axis] - self.origin[axis] for axis in "XY")
            lines = [*self._rise(), *self._absolute(f"G1 X{x:.3f} Y{y:.3f} F{XY_FEED}")]
            lines += self._vertical(self.anchor["Z"])
            self.at.update({axis: self.anchor[axis] for axis in "XYZ"})
        self.anchor, self.displaced = None, False
        return lines

    def _follow(self, line: str, command: str, words: dict[str, float]) -> None:
        numbers = {letter: number for letter, number in words.items() if is_number(number)}
        if command in MOVES:
            self.feed = numbers.get("F", self.feed)
            for axis in self.at.keys() & numbers.keys():
                relative = self.relative_e if axis == "E" else self.relative
                self.at[axis] = numbers[axis] + (self.at if relative else self.origin)[axis]
        elif command == "G92":
            self.origin.update({axis: self.at[axis] - numbers[axis] for axis in self.at.keys() & numbers.keys()})
        elif command == "G28":
            for axis in named_axes(words) - {"E"}:
                self.at[axis] = self.origin[axis] = 0.0
            self.z_is_lost = self.z_is_lost and "Z" not in named_axes(words)
        elif command in MOTORS_OFF:
            # With S it only sets the idle time.
            self.z_is_lost = self.z_is_lost or ("Z" in named_axes(words) and "S" not in words)
        elif command in ("G90", "G91"):
            self.relative = command == "G91"
            # Firmwares differ on whether G90 ends M83. Taking E as relative can only make the lift higher.
            self.relative_e = self.relative or self.m83
        elif command in ("M82", "M83"):
            self.relative_e = self.m83 = command == "M83"
        elif line.upper().startswith("SET_KINEMATIC_POSITION"):
            self.z_is_lost = True
