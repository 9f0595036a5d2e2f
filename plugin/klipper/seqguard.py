# Hold each print until the seqguard agent has checked it, and keep the head off finished parts
#
# This file may be distributed under the terms of the GNU GPLv3 license, or any later version.
from __future__ import annotations

import contextlib
import enum
import functools
import hashlib
import itertools
import logging
import math
import operator
import os
import re
import threading
import time
import uuid
from array import array
from math import floor
from typing import Any, Callable, Dict, Iterable, List, NamedTuple, Sequence, Tuple

Json = Dict[str, Any]
Point = Tuple[float, float]
Box = Tuple[float, float, float, float]  # the least X and Y, then the greatest
Segment = Tuple[List[float], float]  # the toolhead's target and speed

PROTOCOL = 1
# Seconds without a sign of life after which the agent counts as missing: at first, and once it has answered.
FIRST_SILENCE, LATER_SILENCE = 5.0, 20.0
# Seconds for which a command waits for the agent, and so holds up other commands, before it goes on in the background.
COMMAND_PATIENCE = 20.0
MAX_DIGESTS, MAX_TICKETS, MAX_BACKGROUND, MAX_PLATES = 256, 16, 4, 256

# Lengths are in mm. The OctoPrint plugin uses the same tolerances.
GRAZE = 0.5  # material this little above the nozzle is no obstacle
LEVEL = 1e-4  # heights that differ by less are the same
SAME_PLACE = 0.05  # and so are places
MAX_LAYER = 3.0  # the thickest layer
PURGE_DISTANCE = 1.0  # a macro's extrusion that is further from both the bed and the layer falls
PURGE_STACK = 3.0  # purge lines that lie one upon another are no taller than this, nor further from the first
MAX_DRIFT = 0.25  # a declared position that is this near to the true one is a calibration
MAX_MESH = 3.0  # the most that a bed mesh moves Z
SLAB = 1.0  # the height for which a part has one outline
COLUMN = 0.5  # an outline is right to within this
OVERHANG = 2.0  # an extrusion that starts this near to a part belongs to it
MAX_PARTS, COLUMNS = 100, 2048  # the columns repeat after a metre
RETURN_SPEED = 50.0
# All of the head that is known without the agent.
NOZZLE = {"name": "nozzle", "clearance": GRAZE, "outline": [[-1, -1], [1, -1], [1, 1], [-1, 1]]}
PLAIN_LINES = ("G1 ", "G0 ", "G2 ", "G3 ", "G92 E", ";")
# Only their own Z changes the height of the head. Slicers write them many times in each layer.
LEVEL_LINES = (*PLAIN_LINES, "M204 ", "M205 ", "M106 ", "M107", "M73 ", "SET_VELOCITY_LIMIT ", "SET_PRESSURE_ADVANCE ")
MOVE_LINE = re.compile(r"\s*(N\d+\s*)?G[0-3](?![\d._])", re.IGNORECASE)

# What this file uses of [virtual_sdcard] beyond its G-code commands.
SDCARD_PARTS = (
    *("do_resume", "do_cancel", "work_handler", "is_active", "cmd_SDCARD_PRINT_FILE", "_reset_file"),
    *("current_file", "file_position", "sdcard_dirname", "cmd_from_sd", "must_pause_work", "print_stats"),
    *("gcode", "do_pause", "set_file_position"),
)
POLICIES = {
    "on_collision": ("refuse", "mend", "warn"),
    "on_unknown": ("refuse", "mend", "warn", "guard"),
    "on_missing_agent": ("refuse", "warn", "guard"),
}
# In place of the name of a mended copy that is not ready yet.
LATER = ""
CHANGED = "The file changed while it was checked."
PRINT_BUTTON, CANCEL_BUTTON = "SEQGUARD_PRINT DIALOG={}", "Cancel|_SEQGUARD_CLOSE|info"
SPLIT_BUTTON, CLOSE_BUTTON = "SEQGUARD_SPLIT DIALOG={}", "Close|_SEQGUARD_CLOSE"
ANYWAY_BUTTON = "_SEQGUARD_ANYWAY DIALOG={}"
COMMANDS = ("CHECK", "FIX", "ARRANGE", "BATCH", "SPLIT", "ESTIMATE", "PRINT", "STATUS", "OVERRIDE", "BED_CLEAR")
START_AGENT = "Start it with `sudo systemctl start seqguard`"

# The SHA-256 of files, by what `stamp` says of them. It outlives a RESTART.
digests: dict[tuple[int, ...], str] = {}


def plain(text: object) -> str:
    """`text` as one line that no console or dialog takes for markup or for a command."""
    line = re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]", " ", str(text))
    return line.replace("<", "\u2039").replace(">", "\u203a").replace("action:", "action\u2236")[:1500]


def stamp(descriptor: int) -> tuple[int, ...]:
    """Changes with every write to the file. No program can set the last figure."""
    about = os.fstat(descriptor)
    return about.st_dev, about.st_ino, about.st_size, about.st_mtime_ns, about.st_ctime_ns


def digest(reactor: Any, descriptor: int) -> str:
    """The SHA-256 of an open file. A thread reads it, while the reactor goes on."""
    before = stamp(descriptor)
    if before in digests:
        return digests[before]
    # A second write within the same tick of the file system's clock would leave the stamp as it is.
    settled = abs(time.time() - before[-1] / 1e9) > (0.05 if before[-1] % 10**7 else 2.0)
    own, sha256, whole = os.dup(descriptor), hashlib.sha256(), threading.Event()

    def read() -> None:
        offset = 0
        with contextlib.suppress(OSError):
            while offset < before[2]:
                sha256.update(os.pread(own, 1 << 20, offset))
                offset += 1 << 20
            if stamp(own) == before:
                whole.set()
        os.close(own)

    thread = threading.Thread(target=read, daemon=True)
    thread.start()
    while thread.is_alive():
        reactor.pause(reactor.monotonic() + 0.01)
    if not whole.is_set():
        raise OSError("it is being written or cannot be read")
    if settled:
        if len(digests) >= MAX_DIGESTS:
            del digests[next(iter(digests))]
        digests[before] = sha256.hexdigest()
    return sha256.hexdigest()


class AgentLink:
    """Asks the agent through Moonraker. A request is repeated until it is answered, so both may restart meanwhile."""

    def __init__(self, config: Any, fuse: Fuse) -> None:
        self.printer = config.get_printer()
        self.reactor = self.printer.get_reactor()
        self.webhooks = self.printer.lookup_object("webhooks")
        self.max_wait: float = config.getfloat("max_wait", 900.0, above=0.0)
        self.version: str | None = None
        self.waiting: dict[str, Any] = {}
        self.webhooks.register_endpoint("seqguard/answer", fuse.contained(self._handle_answer))

    def _handle_answer(self, web_request: Any) -> None:
        message = web_request.get_dict("message")
        completion = self.waiting.get(str(message.get("id")))
        if completion is not None and not (message.get("pending") and completion.test()):
            completion.complete(message)

    def ask(self, action: str, fields: Json, patience: float = math.inf) -> Json | None:
        """The answer, which is only `pending` if `patience` runs out, or None if the agent is missing."""
        name = uuid.uuid4().hex
        began = repeat_at = self.reactor.monotonic()
        missing_at = began + FIRST_SILENCE
        try:
            while not self.printer.is_shutdown():
                completion = self.waiting[name] = self.reactor.completion()
                if self.reactor.monotonic() >= repeat_at:
                    repeat_at = self.reactor.monotonic() + 1.0
                    with contextlib.suppress(self.printer.command_error):
                        self.webhooks.call_remote_method(
                            "seqguard_request", id=name, protocol=PROTOCOL, action=action, **fields
                        )
                answer: Json | None = completion.wait(repeat_at)
                now = self.reactor.monotonic()
                if answer is not None:
                    self.version, missing_at = answer.get("agent"), now + LATER_SILENCE
                    if not answer.get("pending") or now > began + patience:
                        return answer
                if now > missing_at:
                    self.version = None
                    return None
                if now > began + self.max_wait:
                    return {"error": f"the agent is still at work after {self.max_wait:.0f} s (max_wait in [seqguard])"}
            raise self.printer.command_error("seqguard: the printer has shut down")
        finally:
            self.waiting.pop(name, None)


class Fuse:
    """Keeps a fault in this file from Klipper, which would shut the printer down for it."""

    def __init__(self, printer: Any) -> None:
        self.printer = printer
        self.fault = ""  # what has switched the lift and the guard off, until the next print

    def attempt(self, work: Callable[..., Any], *args: object) -> Any:
        """The result of work for the lift or the guard, or None if they are off."""
        if not self.fault:
            try:
                return work(*args)
            except self.printer.command_error:
                raise
            except Exception as error:
                self.blow(error)
        return None

    def on(self, event: str, handler: Callable[..., object]) -> None:
        self.printer.register_event_handler(event, functools.partial(self.attempt, handler))

    def blow(self, error: Exception) -> None:
        self.fault = repr(error)
        self.complain(error, "The guard and the lift are off until the next print.")

    def contained(self, work: Callable[..., object]) -> Callable[..., None]:
        """For a command or a request, of which a fault need only be told."""

        def run(*args: object) -> None:
            try:
                work(*args)
            except self.printer.command_error:
                raise
            except Exception as error:
                self.complain(error, "")

        return run

    def complain(self, error: Exception, consequence: str) -> None:
        logging.exception("seqguard")
        text = f"!! seqguard: internal error {error!r}; see klippy.log. {consequence}"
        self.printer.lookup_object("gcode").respond_raw(plain(text))


def over(a: Sequence[float], b: Sequence[float]) -> bool:
    return math.hypot(a[0] - b[0], a[1] - b[1]) < SAME_PLACE


def is_under(z: float, top: float) -> bool:
    """Whether material that reaches to `top` is more than a graze to a nozzle at `z`."""
    return z + GRAZE + LEVEL < top


def is_probing(homing_move: Any) -> bool:
    """Whether what stops this move stops Z."""
    return any(motor.is_active_axis("z") for stop in homing_move.get_mcu_endstops() for motor in stop.get_steppers())


class Toolhead:
    """Klipper's toolhead, and how far its coordinates can be believed.

    [safe_z_home], `set_position_z` and SET_KINEMATIC_POSITION give the head new coordinates without moving it, and
    Klipper's limits then no longer match the machine. Motors that are off may let the bed or the gantry fall.
    """

    def __init__(self, config: Any, fuse: Fuse) -> None:
        self.printer, self.fuse = config.get_printer(), fuse
        self.clearance: float = config.getfloat("lift_clearance", 2.0, minval=0.0)
        self.z_speed: float = config.getfloat("lift_speed", 15.0, above=0.0)
        self.drift = [0.0, 0.0, 0.0]  # where the head is, less where Klipper has it; infinite if nobody knows
        self.lost_travel = 0.0  # of Z, since the job has gone on in coordinates that were only declared
        self.z_was_off = False  # since it was last homed
        self.raised = 0.0  # how much of the head's height is of our making
        self.homing: list[int] | None = None  # the axes of a homing that is under way
        self.seeking = False  # an endstop or the probe: Klipper learns afterwards where the move has ended
        self.z_findings = 0  # how often Z has been homed or the bed probed
        fuse.on("stepper_enable:motor_off", lambda *_: setattr(self, "z_was_off", True))
        fuse.on("homing:homing_move_begin", self._before_seeking)
        fuse.on("homing:homing_move_end", lambda _: setattr(self, "seeking", False))
        fuse.on("gcode:command_error", self._after_error)

    def attach(self, intercept: Callable[[list[float], float], None]) -> None:
        self.klipper = self.printer.lookup_object("toolhead")
        self.real_move, self.klipper.move = self.klipper.move, intercept
        self.real_set_position, self.klipper.set_position = self.klipper.set_position, self._set_position

    def _set_position(self, position: list[float], *args: Any, **options: Any) -> None:
        self.fuse.attempt(self._note_position, position, args[0] if args else options.get("homing_axes", ""))
        self.real_set_position(position, *args, **options)

    def _note_position(self, position: list[float], homing_axes: Sequence[object]) -> None:
        if self.homing is not None:
            # Older versions of Klipper give the axes by number.
            for axis in (axis for axis, name in enumerate("xyz") if {axis, name} & set(homing_axes)):
                self.homing.append(axis)
                self.drift[axis] = math.inf
            if 2 in self.homing:
                self.raised = 0.0
        elif not self.seeking:
            self.drift = [drift + old - new for drift, old, new in zip(self.drift, self.position(), position)]
            if self.printer.lookup_object("dual_carriage", None) is not None:
                self.drift[:2] = 0.0, 0.0  # the other carriage really is elsewhere

    def begin_homing(self) -> None:
        self.homing = []

    def end_homing(self) -> None:
        axes, self.homing = self.homing or [], None
        for axis in axes:
            self.drift[axis] = 0.0
        if 2 in axes:
            self.note_z_found()

    def note_z_found(self) -> None:
        self.z_findings += 1
        self.drift[2], self.lost_travel, self.raised, self.z_was_off = 0.0, 0.0, 0.0, False

    def _before_seeking(self, homing_move: Any) -> None:
        if homing_move.toolhead is self.klipper:
            self.seeking = True
            self.z_findings += self.homing is None and is_probing(homing_move)

    def _after_error(self) -> None:
        self.homing, self.seeking = None, False

    def position(self) -> list[float]:
        return list(self.klipper.commanded_pos)

    def _status(self) -> Any:
        return self.klipper.get_status(self.printer.get_reactor().monotonic())

    def is_homed(self, axes: str) -> bool:
        return set(axes) <= set(self._status()["homed_axes"])

    def is_located(self) -> bool:
        """Whether coordinates name the same places as they did for the job."""
        return self.is_homed("xyz") and max(map(abs, self.drift)) <= MAX_DRIFT

    def can_rise(self) -> bool:
        return self.is_homed("z") and not self.z_was_off and abs(self.drift[2]) <= MAX_DRIFT

    def ceiling(self) -> float:
        """The end of Z's real travel, in Klipper's present coordinates."""
        return float(self._status()["axis_maximum"][2]) - self.lost_travel - max(self.drift[2], 0.0)

    def adopt_coordinates(self, bed_is_empty: bool) -> None:
        """The job goes on in the present coordinates. Its start code may have calibrated them in any way."""
        if (self.z_was_off or any(self.drift)) and self.is_homed("xyz"):
            self.lost_travel = 0.0 if bed_is_empty else self.lost_travel + max(self.drift[2], 0.0)
            self.drift, self.z_was_off = [0.0, 0.0, 0.0], False

    def undo_declared_z(self) -> None:
        """Gives Z its true coordinate back, if the motors have held it all the while."""
        if self.drift[2] and math.isfinite(self.drift[2]) and not self.z_was_off and self.is_homed("z"):
            position = self.position()
            position[2], self.drift[2] = position[2] + self.drift[2], 0.0
            self.real_set_position(position)

    def move(self, target: Sequence[float], speed: float) -> None:
        """A hop that is harmless from where the job left the head must be so from where we have put it."""
        target = list(target)
        if self.raised:
            excess = target[2] - self.ceiling()
            if excess > 0.0 and (excess <= self.raised or self.drift[2] > MAX_DRIFT):
                target[2] = max(self.ceiling(), self.position()[2])
        self.real_move(target, speed)

    def go(self, point: Sequence[float], speed: float) -> None:
        self.move([*point[:3], *self.position()[3:]], speed)

    def rise_above(self, top: float) -> None:
        """Straight up, and only if it is known that there is room."""
        x, y, z = self.position()[:3]
        height = min(top + self.clearance, self.ceiling())
        if z < height and self.can_rise():
            self.go([x, y, height], self.z_speed)
            self.raised += height - z


class Layers:
    """How high the job has built. Heights are the G-code's own, so no bed mesh and no Z offset is in them."""

    def __init__(self) -> None:
        self.top = 0.0  # of the tallest part
        self.toolhead_top = 0.0  # the same in the toolhead's coordinates
        self.latest = self.highest = 0.0  # of all extrusions
        self.travel = 0.0  # where the file's own latest move has ended
        self.has_descended = False  # to print beside a taller part
        self.loose: list[float] = []  # rising heights of extrusions that are not yet known to be a part
        self.first_line: tuple[float, float, float] | None = None  # the X, Y and heading of the first of those
        self.is_broad = False  # they have left that line

    def is_low(self) -> bool:
        return is_under(min(self.latest, self.travel), self.top)

    def begin(self, z: float) -> None:
        """Purge lines and filament purged in mid-air are no part: that takes three layers, one upon another."""
        if z < self.latest:
            self.first_line, self.is_broad = None, False
        self.latest, self.highest = z, max(self.highest, z)
        if self.top and not is_under(self.top, z):
            self.has_descended = self.has_descended or is_under(z, self.top)
            self.top, self.loose = max(self.top, z), []
            return
        self.loose = [*[below for below in self.loose if below < z - LEVEL][-2:], z]
        if self.top and self._is_stacked():
            self.top = z

    def _is_stacked(self) -> bool:
        return len(self.loose) == 3 and self.latest - self.loose[0] <= 2 * MAX_LAYER

    def seek_part(self, a: Sequence[float], b: Sequence[float]) -> None:
        """Takes the file's own extrusions until there is a part. Start code may stack its purge lines too."""
        if self.first_line is None:
            self.first_line = a[0], a[1], math.atan2(b[1] - a[1], b[0] - a[0])
        elif not self.is_broad:
            x, y, heading = self.first_line
            self.is_broad = abs((b[0] - x) * math.sin(heading) - (b[1] - y) * math.cos(heading)) > PURGE_STACK
        if self._is_stacked() and (self.is_broad or self.latest > PURGE_STACK):
            self.top = self.latest


def convex_hull(points: list[Point]) -> list[Point]:
    """Counter-clockwise, by Andrew's monotone chain."""
    ordered = sorted(set(points))
    hull: list[Point] = []
    for side in (ordered, ordered[::-1]):
        chain: list[Point] = []
        for point in side:
            x, y = point
            while len(chain) > 1:
                (ax, ay), (bx, by) = chain[-2], chain[-1]
                if (bx - ax) * (y - ay) > (by - ay) * (x - ax):
                    break
                chain.pop()
            chain.append(point)
        hull += chain[:-1]
    return hull or ordered


class Outline:
    """A convex polygon."""

    def __init__(self, points: list[Point]) -> None:
        self.corners = convex_hull(points)
        xs, ys = zip(*self.corners)
        self.box: Box = min(xs), min(ys), max(xs), max(ys)

    def _edges(self) -> Iterable[tuple[Point, Point]]:
        return zip(self.corners, self.corners[1:] + self.corners[:1])

    def area(self) -> float:
        return sum(ax * by - ay * bx for (ax, ay), (bx, by) in self._edges()) / 2

    def normals(self) -> Iterable[Point]:
        return ((by - ay, ax - bx) for (ax, ay), (bx, by) in self._edges())

    def reach(self, dx: float, dy: float) -> float:
        return max([dx * x + dy * y for x, y in self.corners])


class ToolheadPart:
    """Something that moves with the nozzle. It hits what stands inside its outline, higher than its clearance."""

    def __init__(self, about: Json) -> None:
        self.name, self.clearance = str(about["name"]), float(about["clearance"]) + LEVEL
        # The nozzle's places from which the part covers the origin.
        self.mirrored = Outline([(-float(x), -float(y)) for x, y in about["outline"]])

    def comes_near(self, box: Box, top: float, a: Sequence[float], b: Sequence[float]) -> bool:
        own = self.mirrored.box
        return min(a[2], b[2]) + self.clearance < top and all(
            min(a[i], b[i]) <= box[i + 2] + own[i + 2] and max(a[i], b[i]) >= box[i] + own[i] for i in (0, 1)
        )

    def hits(self, outline: Outline, top: float, a: Sequence[float], b: Sequence[float]) -> bool:
        """On the nozzle's way from `a` to `b`. The underside, and each side of the no-fit polygon, cuts that way."""
        if not self.comes_near(outline.box, top, a, b):
            return False

        def excesses() -> Iterable[Point]:
            yield a[2] + self.clearance - top, b[2] + self.clearance - top
            for dx, dy in itertools.chain(self.mirrored.normals(), outline.normals()):
                limit = outline.reach(dx, dy) + self.mirrored.reach(dx, dy)
                yield dx * a[0] + dy * a[1] - limit, dx * b[0] + dy * b[1] - limit

        enter, leave = 0.0, 1.0
        for at_a, at_b in excesses():
            if at_a > 0.0 and at_b > 0.0:
                return False
            if at_a > 0.0:
                enter = max(enter, at_a / (at_a - at_b))
            elif at_b > 0.0:
                leave = min(leave, at_a / (at_a - at_b))
            if enter > leave:
                return False
        return True


class PrintedPart:
    """What has been printed in one place, as a stack of convex slabs."""

    def __init__(self, start: Point, z: float) -> None:
        self.slabs: list[tuple[Outline, float]] = []  # each with its top
        # Of the slab that is being printed, by narrow column: the least and greatest Y, and the X of each.
        # Arrays, since this is looked at for every extrusion.
        self.least, self.greatest = array("d", [math.inf]) * COLUMNS, array("d", [-math.inf]) * COLUMNS
        self.least_x, self.greatest_x = array("d", [0.0]) * COLUMNS, array("d", [0.0]) * COLUMNS
        self.is_open = False
        self.slab_began = self.top = z
        self.box: Box = (*start, *start)

    def takes(self, x: float, y: float, z: float) -> bool:
        """Whether an extrusion that starts here continues this part."""
        left, front, right, back = self.box
        is_near = left - OVERHANG <= x <= right + OVERHANG and front - OVERHANG <= y <= back + OVERHANG
        return is_near and -GRAZE <= z - self.top <= MAX_LAYER

    def add(self, x: float, y: float) -> None:
        column, self.is_open = floor(x / COLUMN) % COLUMNS, True
        if y < self.least[column]:
            self.least[column], self.least_x[column] = y, x
        if y > self.greatest[column]:
            self.greatest[column], self.greatest_x[column] = y, x
        left, front, right, back = self.box
        if not (left <= x <= right and front <= y <= back):
            self.box = min(left, x), min(front, y), max(right, x), max(back, y)

    def grow_to(self, z: float) -> None:
        if z >= self.slab_began + SLAB:
            self._close_slab()
            self.slab_began = z
        if z > self.top:
            self.top = z

    def _close_slab(self) -> None:
        if not self.is_open:
            return
        points, self.is_open = [], False
        for place in range(floor(self.box[0] / COLUMN), floor(self.box[2] / COLUMN) + 1):
            column = place % COLUMNS
            if self.least[column] < math.inf:
                points += [(self.least_x[column], self.least[column]), (self.greatest_x[column], self.greatest[column])]
                self.least[column], self.greatest[column] = math.inf, -math.inf
        outline = Outline(points)
        # Parts of the head reach upward without end, so a slab that this one covers adds nothing.
        if self.slabs:
            below, top = self.slabs[-1]
            # The boxes tell for a thin wall, which has no area.
            overreach = map(operator.sub, outline.box[:2] + below.box[2:], below.box[:2] + outline.box[2:])
            if top == self.top or max(overreach) < SAME_PLACE:
                both = Outline(outline.corners + below.corners)
                if top == self.top or both.area() <= 1.002 * outline.area():
                    outline = both
                    self.slabs.pop()
        self.slabs.append((outline, self.top))

    def is_hit(self, part: ToolheadPart, a: Sequence[float], b: Sequence[float]) -> bool:
        if min(a[2], b[2]) + part.clearance >= self.top or not part.comes_near(self.box, self.top, a, b):
            return False
        self._close_slab()
        return any(part.hits(outline, top, a, b) for outline, top in self.slabs)


class Bed:
    """The parts on the bed, from the extrusions that were really made."""

    def __init__(self) -> None:
        self.parts: list[PrintedPart] = []
        self.current: PrintedPart | None = None

    def begin_path(self, x: float, y: float, z: float) -> PrintedPart:
        """An extrusion starts after a travel or at a new height. Returns the part that it belongs to."""
        part = self.current
        if part is None or not part.takes(x, y, z):
            part = next((part for part in reversed(self.parts) if part.takes(x, y, z)), None)
        if part is None and len(self.parts) >= MAX_PARTS:
            part = min(self.parts, key=lambda part: math.hypot(part.box[0] - x, part.box[1] - y) + abs(part.top - z))
        if part is None:
            part = PrintedPart((x, y), z)
            self.parts.append(part)
        self.current = part
        part.grow_to(z)
        part.add(x, y)
        return part

    def collision(self, head: list[ToolheadPart], a: Sequence[float], b: Sequence[float]) -> str | None:
        """What the nozzle's move from `a` to `b` would hit, in words."""
        for printed, part in itertools.product(self.parts, head):
            if printed.is_hit(part, a, b):
                x, y = (printed.box[0] + printed.box[2]) / 2, (printed.box[1] + printed.box[3]) / 2
                return f"the {part.name} would hit the {printed.top:.1f} mm tall part at X{x:.0f} Y{y:.0f}"
        return None


class Tracer:
    """Stands in front of the toolhead. It notes what the file prints, and hands all other moves to `route`."""

    def __init__(self, head: Toolhead, fuse: Fuse, route: Callable[[list[float], float], None]) -> None:
        self.head, self.fuse, self.route = head, fuse, route
        self.is_direct = False  # the present move stands in the file, and nothing need test it
        self.layers = Layers()
        self.bed: Bed | None = None  # not kept for a job that is known to stay on top
        self.path_z: float | None = None  # of the present extrusion, as G-code has it; None after a travel
        self.part: PrintedPart | None = None  # that it belongs to

    def attach(self, gcode_move: Any) -> None:
        self.head.attach(self.move)
        self.gcode_move, self.toolhead, self.real_move = gcode_move, self.head.klipper, self.head.real_move

    def step_aside(self) -> bool:
        """Lets moves go straight to the toolhead, unless another extra has come to stand in front of this one."""
        if self.toolhead.move != self.move:
            return False
        self._swap(self.move, self.real_move)
        return True

    def step_in(self) -> None:
        self._swap(self.real_move, self.move)

    def _swap(self, old: object, new: object) -> None:
        if self.toolhead.move == old:
            self.toolhead.move = new
        if self.gcode_move.move_with_transform == old:  # Klipper's copy of it, for a printer without a bed mesh
            self.gcode_move.move_with_transform = new

    def is_on_top_layer(self) -> bool:
        """Whether the head stands at a height that has been noted, with nothing above it."""
        z = self.gcode_move.last_position[2] - self.gcode_move.homing_position[2]
        return bool(self.layers.top and z == self.layers.latest == self.layers.travel >= self.layers.top)

    def move(self, target: list[float], speed: float) -> None:
        """Runs for every move of a sequential job. Most only continue an extrusion, so that way is short."""
        if not self.is_direct:
            self.route(target, speed)
            return
        try:
            if (
                self.gcode_move.last_position[2] != self.path_z
                or target[3] <= self.toolhead.commanded_pos[3]
                or target[2] > self.layers.toolhead_top
            ):
                if not self.fuse.fault:
                    self.record(target, True)
            elif self.part is not None:
                column = floor(target[0] / COLUMN) % COLUMNS
                if not self.part.least[column] <= target[1] <= self.part.greatest[column]:
                    self.part.add(target[0], target[1])
        except Exception as error:
            self.path_z = None
            if not self.fuse.fault:
                self.fuse.blow(error)
        self.real_move(target, speed)

    def record(self, target: list[float], is_own: bool) -> None:
        layers, here, state = self.layers, self.toolhead.commanded_pos, self.gcode_move
        z = state.last_position[2] - state.homing_position[2]
        if is_own:
            layers.travel = z
        if target[3] <= here[3] or (target[0] == here[0] and target[1] == here[1]):
            self.path_z = None
            return
        if z != layers.latest:
            self.path_z = None
            # A macro that extrudes far from the layer and the bed, and any steep extrusion, is a purge.
            if abs(target[2] - here[2]) > GRAZE or not (is_own or min(z, abs(z - layers.latest)) <= PURGE_DISTANCE):
                return
            layers.begin(z)
        if is_own and not layers.top:
            layers.seek_part(here, target)
        if z > layers.top:
            return
        if target[2] > layers.toolhead_top:
            layers.toolhead_top = target[2]
        if self.path_z is None:
            self.path_z = state.last_position[2]
            self.part = self.bed.begin_path(here[0], here[1], z) if self.bed and z > GRAZE else None
        if self.part is not None:
            self.part.add(target[0], target[1])


class Lift:
    """Keeps the moves that are in no file above what has been printed.

    It sits below Klipper's G-code coordinates, so macros compute and restore positions as they always do. Only the
    toolhead stays high, until a move ends over the point where it left the job: the one place known to be free.
    """

    def __init__(self, head: Toolhead, gcode_move: Any, top: float, anchor: Sequence[float]) -> None:
        self.head, self.gcode_move, self.top = head, gcode_move, top
        self.anchor = list(anchor[:3])  # where the head left the job
        self.may_descend = True
        self.displaced = False  # the head is not where the job left it, or not where G-code believes it to be
        self.misled = False  # G-code has taken the lifted position for its own, as it does after an error or homing

    def rise(self) -> None:
        self.displaced = True
        self.head.rise_above(self.top)

    def note_reset(self) -> None:
        self.misled = self.misled or self.displaced

    def move(self, target: Sequence[float], speed: float) -> None:
        head, here = self.head, self.head.position()
        sideways = not over(here, target)
        if not head.is_homed("z"):
            # G-code may believe the head lower than it is. A retraction must not fail for that.
            head.move(target if sideways else [*here[:3], *target[3:]], speed)
            return
        returning = self.may_descend and over(target, self.anchor) and head.is_located()
        if sideways:
            self.rise()
        if sideways or not returning:
            lowest = min(head.position()[2], self.top + head.clearance - head.drift[2])
            self.displaced = True
            head.move([target[0], target[1], max(target[2], lowest), *target[3:]], speed)
            speed = head.z_speed
        if returning:
            head.move(target, speed)
            self.displaced = False

    def doubt(self) -> str | None:
        """Why the head cannot be brought back to the job, if it cannot."""
        if self.head.is_located():
            return None
        if not self.head.is_homed("xyz"):
            return "The printer is not homed, so the head cannot go back to the job."
        true = [now + drift for now, drift in zip(self.head.position(), self.head.drift)]
        where = " ".join(f"{axis}={value:.3f}" for axis, value in zip("XYZ", true))
        why = "The head's position was set without homing, so the job would go on in the wrong place. Home the printer"
        return (
            f"{why}, or if nothing has slipped run SET_KINEMATIC_POSITION {where}" if math.isfinite(sum(true)) else why
        )

    def return_to_job(self) -> None:
        """For a resume or a filament change that has not brought the head back."""
        if self.displaced or self.misled:
            if not over(self.head.position(), self.anchor):
                self.rise()
                self.head.go([*self.anchor[:2], max(self.head.position()[2], self.anchor[2])], RETURN_SPEED)
            self.head.go(self.anchor, self.head.z_speed)
            self.gcode_move.reset_last_position()
        self.head.raised = 0.0


class Cover(NamedTuple):
    """What the gate knows of a job, and so what is left to the guard."""

    safe: bool = False  # the agent has followed all its moves
    may_descend: bool = True  # to print beside a taller part
    descends: bool = False  # for certain, or its macros are in doubt: they are guarded from the first layer on
    unchecked: bool = False  # it must not do so before the agent has seen it


class Guard:
    """Tests the moves of a job's macros against the parts on the bed, for the length of one line of the job."""

    def __init__(
        self, head: Toolhead, gcode_move: Any, layers: Layers, bed: Bed, shape: list[ToolheadPart], cover: Cover
    ) -> None:
        self.head, self.layers, self.bed, self.shape, self.cover = head, layers, bed, shape, cover
        self.start = head.position()  # known to be free, since the job has brought the head here
        self.gcode_start: list[float] = gcode_move.last_position[:3]
        self.z_offset: float = gcode_move.homing_position[2]
        # The toolhead's Z less the nozzle's height above the bed. In a cancelled object G-code is anywhere.
        self.shift = self.z_offset + max(-MAX_MESH, min(self.start[2] - self.gcode_start[2], MAX_MESH))
        self.start_nozzle = self._nozzle(self.start)
        self.descent: float | None = None  # the Z to come down to when an axis has been homed up high
        self.stopped: str | None = None  # why the line must not go on

    def _nozzle(self, position: Sequence[float]) -> list[float]:
        return [*map(operator.add, position[:2], self.head.drift), position[2] - self.shift + self.head.drift[2]]

    def _stop(self, why: str) -> Exception:
        self.stopped = self.stopped or why
        error: Exception = self.head.printer.command_error(plain(f"seqguard: {self.stopped}"))
        return error

    def _collision(self, a: list[float], b: list[float]) -> str | None:
        if not is_under(min(a[2], b[2]), self.layers.top) or (over(a, b) and b[2] >= a[2] - LEVEL):
            return None
        found = self.bed.collision(self.shape, a, b)
        # Our outlines are convex. Where the job itself stands inside one, the agent's check was the finer.
        if found and self.cover.safe and self.bed.collision(self.shape, self.start_nozzle, self.start_nozzle):
            return None
        return found

    def _obstacle_at(self, point: list[float]) -> str | None:
        if over(point, self.start_nozzle) and point[2] >= self.start_nozzle[2] - LEVEL:
            return None
        return self._collision([*point[:2], max(self.layers.top, point[2])], point)

    def divert(self, segments: list[Segment], gcode_z: float | None) -> bool:
        """Takes a move that would hit over the top, or stops the line. False leaves the move as it is.

        `segments` are the pieces that a bed mesh has cut it into. `gcode_z` is None if G-code has not made it.
        """
        here, (target, speed) = self.head.position(), segments[-1]
        if self.stopped and here[:3] != target[:3]:
            raise self._stop("")  # an extra has caught the error and goes on
        start = self._nozzle(here)
        if gcode_z is not None:
            self.shift = target[2] - (gcode_z - self.z_offset)
        end = self._nozzle(target)
        if self.cover.unchecked and is_under(end[2], self.layers.top):
            raise self._stop("the head is about to go down beside a finished part, and the job has not been checked.")
        collision = self._collision(start, end)
        if collision is None or (over(start, end) and not self._obstacle_at(end)):
            return False
        obstacle = self._obstacle_at(end)
        if obstacle or target[3] > here[3] or not self.head.can_rise():
            raise self._stop(f"on a move to X{end[0]:.1f} Y{end[1]:.1f} Z{end[2]:.1f}, {obstacle or collision}.")
        raised = self.head.raised
        try:
            self.head.rise_above(self.layers.toolhead_top)
            self.head.move([*target[:2], max(target[2], self.head.position()[2]), *target[3:]], speed)
        except self.head.printer.command_error as error:
            raise self._stop(f"{collision}, and there is no way over it: {error}.") from error
        self.head.move(target, self.head.z_speed)
        self.head.raised = raised
        return True

    def before_homing(self, rails: list[Any]) -> None:
        """Homing moves are not announced, but each rail's end is known. A delta homes upward."""
        axes = getattr(self.head.klipper.get_kinematics(), "rails", [])[:3]
        if self.stopped:
            raise self._stop("")
        if len(rails) != 1 or rails[0] not in axes or not is_under(0.0, self.layers.top):
            return
        axis, here = axes.index(rails[0]), self.head.position()
        start = self._nozzle(here)
        end = [*start[:axis], rails[0].get_homing_info().position_endstop, *start[axis + 1 :]]
        collision = self._collision(start, end)
        if collision is None:
            return
        self.head.rise_above(self.layers.toolhead_top)
        if axis == 2 or not self.head.can_rise():
            raise self._stop(f"in homing {'XYZ'[axis]}, {collision}.")
        if self._obstacle_at(end):
            # An error would switch the motors off, so this axis is homed first.
            self.stopped = f"in homing {'XYZ'[axis]}, {collision}."
        else:
            self.descent = here[2]

    def after_homing(self) -> bool:
        """Whether it has moved the head."""
        descent, self.descent = self.descent, None
        if descent is not None:
            self.head.go([*self.head.position()[:2], descent], self.head.z_speed)
        return descent is not None

    def before_probing(self) -> None:
        start = self._nozzle(self.head.position())
        collision = self._collision(start, [*start[:2], 0.0])
        if collision or self.stopped:
            raise self._stop(f"in probing, {collision}.")


class LineTap:
    """Stands in for the G-code dispatcher in [virtual_sdcard], to tell where each line of a job begins and ends."""

    def __init__(self, gcode: Any, run_line: Callable[[str], None]) -> None:
        self._gcode, self.run_script = gcode, run_line

    def __getattr__(self, name: str) -> Any:
        return getattr(self._gcode, name)


class Source(enum.Enum):
    """What makes the present move."""

    FILE = enum.auto()  # a move that stands in the job
    MACRO = enum.auto()  # any other line of the job
    OUTSIDE = enum.auto()  # the console, a pause, a cancel, a runout, `on_error_gcode`


FILE, MACRO, OUTSIDE = Source


class Motion:
    """Sees each line of a job and each move of the toolhead, and hands the moves to the guard or to the lift."""

    def __init__(self, config: Any, fuse: Fuse, console: Console) -> None:
        self.printer, self.fuse, self.console = config.get_printer(), fuse, console
        self.gcode = self.printer.lookup_object("gcode")
        self.mutex = self.gcode.get_mutex()
        self.lifts: bool = config.getboolean("lift", True)
        self.guards: bool = config.getboolean("guard", self.lifts)
        self.head = Toolhead(config, fuse)
        self.shape: list[Json] = [NOZZLE]  # as the agent last gave it
        self.parts: list[ToolheadPart] = []
        self.file: Any = None  # of the job, until that is over
        self.cover, self.tracer = Cover(), Tracer(self.head, fuse, self._move)
        self.source = OUTSIDE
        self.lift: Lift | None = None
        self.guard: Guard | None = None
        self.segments: list[Segment] | None = None  # of a G-code move that the guard is to see whole
        self.astray: set[str] = set()  # the axes that a macro has moved and the file has not yet set again
        self.left_from: list[float] = []  # where the head stood before that macro
        self.is_plain = False  # the file's next straight move needs no care
        self.is_aside = False  # the tracer is, for the rest of a layer
        self.is_off_layer = False  # meanwhile the head hops, or is on its way to the next layer
        self.away = self.failed = self.cancelling = self.awaits_check = False
        self.homing_depth = 0
        self.printer.register_event_handler("klippy:ready", self._wrap_commands)
        fuse.on("homing:home_rails_begin", self._before_homing)
        fuse.on("homing:home_rails_end", self._after_homing)
        fuse.on("homing:homing_move_begin", self._before_probing)
        fuse.on("virtual_sdcard:reset_file", self.release)
        for event in ("gcode:command_error", "toolhead:set_position", "toolhead:manual_move"):
            fuse.on(event, lambda: self.lift.note_reset() if self.lift else None)

    def attach(self, sdcard: Any) -> None:
        self.sdcard = sdcard
        self.tap = sdcard.gcode = LineTap(self.gcode, self._run_line)
        self.gcode_move = self.printer.lookup_object("gcode_move")
        self.pause_resume = self.printer.lookup_object("pause_resume", None)
        self.saved_state = self.gcode.create_gcode_command("", "", {"NAME": "_seqguard"})
        self.tracer.attach(self.gcode_move)

    # The job

    def follow(self, file: Any, cover: Cover | None) -> None:
        """A print starts or goes on. `cover` is None if the gate has nothing new to say."""
        self._step_in()
        if file is not self.file:
            self.cancelling, self.fuse.fault = False, ""
            self.fuse.attempt(self.release)
            self.file, self.astray, self.tracer.layers, self.tracer.path_z = file, set(), Layers(), None
            self.tracer.bed = Bed() if self.guards and cover and cover.may_descend else None
        self.failed = self.is_plain = False
        if cover is not None:
            self.cover, self.awaits_check = cover, False
            self.parts = self.fuse.attempt(lambda: [ToolheadPart(about) for about in self.shape]) or []

    def release(self) -> None:
        """The job is over: G-code learns where the head really is, and moves are the user's again."""
        self._step_in()
        if not self.cancelling:
            lift, self.lift, self.file, self.away = self.lift, None, None, False
            if lift is not None and lift.displaced:
                self.gcode_move.reset_last_position()

    def leave_job(self) -> Lift | None:
        """The lift, if anything is in the way. In a layer-by-layer job nothing is, and macros are left alone."""
        self._step_in()
        if self.file is not None and not self.away:
            self.away, self.is_plain = True, False
            if self.lifts and self.tracer.layers.is_low():
                self.lift = Lift(self.head, self.gcode_move, self.tracer.layers.toolhead_top, self.head.position())
        return self.lift

    def doubt(self) -> str | None:
        """Why the job cannot go on."""
        why: str | None = self.fuse.attempt(self.lift.doubt) if self.lift else None
        return why

    def _run_line(self, line: str) -> None:
        try:
            if self.is_plain and line.startswith(PLAIN_LINES) and not (self.cover.unchecked and "Z" in line.upper()):
                with self.mutex:
                    self.tracer.is_direct = True
                    self.gcode._process_commands([line], need_ack=False)  # all that `run_script` would do
            elif self.failed:
                self.gcode.run_script(line)  # `on_error_gcode`
            else:
                with self.mutex:
                    self._run_with_care(line)
        except self.printer.command_error:
            # Only an error that gets this far ends the job. Extras catch others and go on.
            self.failed, self.is_plain = True, False
            raise
        finally:
            self.tracer.is_direct = False
        # In a vase every line has a Z, and would only bring the tracer back.
        if not self.cover.may_descend and self.is_plain and "Z" not in line:
            self.fuse.attempt(self._step_aside)

    def _step_aside(self) -> None:
        """In a safe job that stays on top, only heights matter. Until the next one, no move needs a look or a lift."""
        if self.file is not None and self.tracer.is_on_top_layer() and self.tracer.step_aside():
            self.is_aside, self.is_off_layer, self.tap.run_script = True, False, self._run_level_line

    def _step_in(self) -> None:
        if self.is_aside:
            self.is_aside, self.tap.run_script = False, self._run_line
            self.tracer.step_in()

    def _run_level_line(self, line: str) -> None:
        """Takes the place of Klipper's `run_script`, and makes no call that it would not."""
        is_off_layer = self.is_off_layer or "Z" in line or "z" in line
        if not line.startswith(LEVEL_LINES) or (is_off_layer and line[0] == "G" and "E" in line.upper()):
            self._step_in()
            self._run_line(line)
            return
        try:
            with self.mutex:
                self.gcode._process_commands([line], need_ack=False)
        except self.printer.command_error:
            self._step_in()
            self.failed, self.is_plain = True, False
            raise
        if is_off_layer:
            layers, state = self.tracer.layers, self.gcode_move
            layers.travel = state.last_position[2] - state.homing_position[2]
            self.is_off_layer = layers.travel != layers.latest
            if layers.travel < layers.top:
                self._step_in()

    def _run_with_care(self, line: str) -> None:
        if self.away and self.fuse.attempt(self._rejoin_job) is False:
            return
        is_move, self.tracer.path_z = MOVE_LINE.match(line) is not None, None
        self.source = FILE if is_move else MACRO
        guard = self.guard = self.fuse.attempt(self._guard_for, is_move)
        transform = self.gcode_move.move_with_transform
        if guard is not None:
            hook = self.gcode_move.move_with_transform = functools.partial(self._whole_move, transform)
        try:
            self.gcode.run_script_from_command(line)
        except self.printer.command_error:
            if guard is None or guard.stopped is None:
                raise
        finally:
            self.source, self.guard = OUTSIDE, None
            if guard is not None and self.gcode_move.move_with_transform is hook:
                self.gcode_move.move_with_transform = transform
        if guard is not None and guard.stopped is not None:
            try:
                self.fuse.attempt(self._hold_head, guard, is_move)
            finally:
                self._pause_for(guard, line, is_move)
        else:
            self.fuse.attempt(self._after_line, guard, line, is_move)

    def _rejoin_job(self) -> bool:
        why = self.doubt()
        if why is not None:
            self._pause(why, repeat=True)
            return False
        if self.lift is not None:
            self.lift.return_to_job()
        self.lift, self.away = None, False
        return True

    def _guard_for(self, is_move: bool) -> Guard | None:
        layers, cover = self.tracer.layers, self.cover
        has_obstacles = self.tracer.bed is not None and (cover.descends or layers.has_descended or layers.is_low())
        if not layers.top or not (cover.unchecked or (has_obstacles and (self.astray or not is_move))):
            return None
        self.gcode_move.cmd_SAVE_GCODE_STATE(self.saved_state)
        return Guard(
            self.head, self.gcode_move, layers, self.tracer.bed or Bed(), self.parts if has_obstacles else [], cover
        )

    def _after_line(self, guard: Guard | None, line: str, is_move: bool) -> None:
        if self.away:
            return
        self.head.adopt_coordinates(bed_is_empty=not self.tracer.layers.top)
        if is_move and self.astray and self.gcode_move.absolute_coord:
            self.astray -= set(line.partition(";")[0].upper())
        elif guard is not None and guard.shape and not is_move and not self.cover.safe:
            # The file's next moves were checked from where it had put the head.
            here = self.head.position()
            self.left_from = self.left_from if self.astray else guard.start
            self.astray.update("" if over(here, guard.start) else "XY", "Z" if here[2] < guard.start[2] - LEVEL else "")
        # Within a cancelled object G-code goes down alone, and the head follows with any later move.
        may_drop = self.cover.unchecked and is_under(self._gcode_height(), self.tracer.layers.top)
        self.is_plain = not (self.astray or may_drop)

    def _gcode_height(self) -> float:
        return float(self.gcode_move.last_position[2] - self.gcode_move.homing_position[2])

    def _hold_head(self, guard: Guard, is_move: bool) -> None:
        """Lifts it, and has G-code believe that the stopped line has never begun."""
        anchor = guard.start[:3]
        if is_move and self.astray:
            anchor = [*self.left_from[:2], max(anchor[2], self.left_from[2])]
        self.gcode_move.reset_last_position()
        self.gcode_move.cmd_RESTORE_GCODE_STATE(self.saved_state)
        self.gcode_move.last_position[:3] = [
            at + new - old for at, new, old in zip(guard.gcode_start, anchor, guard.start)
        ]
        self.lift = Lift(self.head, self.gcode_move, self.tracer.layers.toolhead_top, anchor)
        self.away, self.is_plain = True, False
        with contextlib.suppress(self.printer.command_error):
            self.lift.rise()

    def _pause_for(self, guard: Guard, line: str, is_move: bool) -> None:
        command = line.partition(";")[0].strip()[:80]
        self.awaits_check = self.cover.unchecked
        if self.awaits_check:
            way_out = f"{START_AGENT}, and resume: the job is checked then."
        elif is_move:
            way_out = "A resume tries it again, from where the head was before the last macro."
        else:
            way_out = "The rest of that command has not run. A resume goes on with the job's next line."
        self._pause(f"At `{command}`: {guard.stopped} {way_out}", repeat=is_move or self.awaits_check)

    def _pause(self, why: str, repeat: bool) -> None:
        if repeat:
            self.sdcard.set_file_position(self.sdcard.file_position)
        lift = self.lift
        if lift is not None:
            lift.may_descend = False
        # The user's PAUSE may fail or be missing. The job stops all the same.
        if self.pause_resume is not None and not self.pause_resume.is_paused:
            with contextlib.suppress(self.printer.command_error):
                self.gcode.run_script_from_command("PAUSE")
            if not self.pause_resume.is_paused and self.sdcard.current_file is not None:
                self.pause_resume.cmd_PAUSE(self.saved_state)
        self.sdcard.do_pause()
        if lift is not None:
            lift.may_descend = True
        self.console.paused(why)

    # Moves

    def _move(self, target: list[float], speed: float) -> None:
        if self.segments is not None:
            self.segments.append((list(target), speed))
        elif self.head.homing is not None or not self.fuse.attempt(self._route, [(target, speed)], None):
            self.head.real_move(target, speed)

    def _whole_move(self, transform: Callable[[list[float], float], None], target: list[float], speed: float) -> None:
        segments: list[Segment] = []
        self.segments = segments
        try:
            transform(target, speed)
        finally:
            self.segments = None
        if segments and not self.fuse.attempt(self._route, segments, target[2]):
            for segment in segments[-1 if self.fuse.fault else 0 :]:
                self.head.real_move(*segment)

    def _is_outside(self) -> bool:
        if self.tracer.is_direct:
            return False
        if self.sdcard.must_pause_work and self.pause_resume is not None and self.pause_resume.is_paused:
            self.source = OUTSIDE
        return self.source is OUTSIDE

    def _route(self, segments: list[Segment], gcode_z: float | None) -> bool:
        if self._is_outside():
            lift = self.leave_job()
            for target, speed in segments:
                if lift is None and target[2] < self.head.position()[2] and self.head.can_rise():
                    self.head.raised = 0.0
                (lift or self.head).move(target, speed)
        elif self.guard is not None and self.guard.divert(segments, gcode_z):
            self.tracer.path_z = None
        else:
            for target, speed in segments:
                self.tracer.record(target, self.source is FILE)
                self.head.move(target, speed)
        return True

    # Homing and probing

    def _before_homing(self, homing_state: Any, rails: list[Any]) -> None:
        self._lift_for_homing()
        if self.guard is not None and not self._is_outside():
            self.guard.before_homing(rails)
        self.head.begin_homing()

    def _after_homing(self, *_: object) -> None:
        self.head.end_homing()
        if self.guard is not None and self.guard.after_homing():
            self.gcode_move.reset_last_position()

    def _before_probing(self, homing_move: Any) -> None:
        is_ours = self.head.homing is None and homing_move.toolhead is self.head.klipper
        if self.guard is not None and is_ours and is_probing(homing_move) and not self._is_outside():
            self.guard.before_probing()

    def _lift_for_homing(self) -> None:
        lift = self.leave_job() if self._is_outside() else None
        if lift is not None:
            lift.rise()

    # Commands that are usually macros, and may move before they call the command that they replace

    def _wrap_commands(self) -> None:
        wrappers = {"PAUSE": self._park, "M600": self._park, "CANCEL_PRINT": self._cancel, "G28": self._home}
        for name, wrapper in wrappers.items():
            command = self.gcode.register_command(name, None)
            if command is not None:
                wrapped = functools.partial(wrapper, command)
                wrapped.__doc__ = None  # Kalico would show it in place of the command's help
                self.gcode.register_command(name, wrapped)

    def _park(self, command: Callable[[Any], None], gcmd: Any) -> None:
        self.source, self.tracer.is_direct = OUTSIDE, False  # for the rest of the job's line
        self.fuse.attempt(self.leave_job)
        command(gcmd)

    def _home(self, command: Callable[[Any], None], gcmd: Any) -> None:
        """The lift comes first, since homing may begin by declaring a Z."""
        head = self.head
        z_findings, was_true = head.z_findings, abs(head.drift[2]) <= MAX_DRIFT
        self.fuse.attempt(self._lift_for_homing)
        self.homing_depth += 1
        try:
            command(gcmd)
        finally:
            self.homing_depth -= 1
        if self.homing_depth:
            return
        if head.z_findings != z_findings:
            head.note_z_found()  # a Z that is declared after that is a calibration
        elif self.lift is not None and was_true:
            self.fuse.attempt(head.undo_declared_z)

    def _cancel(self, command: Callable[[Any], None], gcmd: Any) -> None:
        self.printer.send_event("seqguard:cancel")
        file, self.source, self.tracer.is_direct = self.file, OUTSIDE, False
        if file is None or self.cancelling:
            command(gcmd)
            return
        self.cancelling = True
        try:
            with contextlib.suppress(self.printer.command_error):
                self.fuse.attempt(self._lift_for_cancel)
            command(gcmd)
        except self.printer.command_error:
            if self.printer.is_shutdown():
                raise
            self._force_cancel(gcmd)
        finally:
            self.cancelling = False
            if self.lift is not None:
                self.lift.may_descend = True
            if self.sdcard.current_file is not file:
                self.fuse.attempt(self.release)

    def _lift_for_cancel(self) -> None:
        """At once, since the macro may switch the motors off."""
        lift = self.leave_job()
        if lift is not None:
            lift.may_descend = False
            lift.rise()

    def _force_cancel(self, gcmd: Any) -> None:
        heaters = self.printer.lookup_object("heaters", None)
        if heaters is not None:
            heaters.turn_off_all_heaters()
        self.sdcard.do_cancel()
        if self.pause_resume is not None:
            self.pause_resume.cmd_CLEAR_PAUSE(gcmd)
        self.console.say("CANCEL_PRINT has failed halfway. The print is cancelled, and the heaters are off.")


class ReloadedMacros:
    """Kalico's RELOAD_GCODE_MACROS leaves `configfile` as it was, so the agent learns the new text from here."""

    def __init__(self, printer: Any) -> None:
        self.printer = printer
        self.texts: dict[str, str] = {}  # by section, where it differs from `configfile`

    def attach(self) -> None:
        for section, macro in self.printer.lookup_objects("gcode_macro"):
            template = getattr(macro, "template", None)
            if template is not None and hasattr(template, "reload"):
                template.reload = functools.partial(self._reload, section, template.reload)

    def _reload(self, section: str, reload: Callable[[str, str], None], script_type: str, script: str) -> None:
        reload(script_type, script)
        text = script if script_type == "gcode" else "\n".join(f"!{line}" for line in script.splitlines())
        loaded = self.printer.lookup_object("configfile").get_status(0.0)["config"].get(section, {}).get("gcode", "")
        others = {name: other for name, other in self.texts.items() if name != section}
        self.texts = others if text.strip() == loaded.strip() else {**others, section: text}


class Console:
    """Says what the agent has found: in the console, in Mainsail's and Fluidd's dialog, and to macros."""

    def __init__(self, gcode: Any, plates: Plates) -> None:
        self.gcode, self.plates = gcode, plates
        self.latest: Json = {"file": "", "verdict": "", "reason": "", "outputs": [], "page": ""}
        self.refused = ""  # the file of the latest refusal
        self.dialog = ""  # a token for the open dialog, which its buttons send back
        self.dialog_file = ""  # what its button prints
        self.too_big = ""  # the model that the latest offer to split was about
        self.awaits_mend = False
        self.is_news = False  # the open dialog only tells of an upload, and gives way to any other
        self.said = self.pause_reason = ""

    @property
    def may_open_dialog(self) -> bool:
        """Whether no open dialog waits for an answer."""
        return self.is_news or not self.dialog

    def say(self, text: str) -> None:
        self.gcode.respond_info(plain(f"seqguard: {text}"))

    def paused(self, why: str) -> None:
        self.pause_reason = why
        self.gcode.respond_raw(plain(f"!! seqguard paused this print. {why}"))
        self._open_dialog("seqguard paused this print", [why], [f"{CLOSE_BUTTON}|primary"])

    def note(self, name: str, answer: Json) -> None:
        self.latest = {
            "file": name,
            "verdict": answer.get("verdict", "unknown" if "error" in answer else ""),
            "reason": answer.get("error") or answer.get("reason", ""),
            "outputs": answer.get("outputs", []),
            "page": answer.get("page_url") or answer.get("page", ""),
        }
        self.plates.note_report(name, answer.get("outputs") or [])

    @staticmethod
    def finding(answer: Json) -> str:
        if answer.get("changed"):
            return CHANGED
        return f"It cannot be checked: {answer['error']}" if "error" in answer else str(answer.get("reason", ""))

    @staticmethod
    def remedies(answer: Json) -> list[str]:
        outputs, lines = answer.get("outputs"), []
        if outputs:
            kind = "The mended copy is" if len(outputs) == 1 else f"Mended, it takes {len(outputs)} plates:"
            lines += [f"{kind} {', '.join(outputs)}.", *answer.get("mend_notes", [])]
        elif answer.get("mending"):
            lines.append("A mended copy is being worked out.")
        elif "mend_error" in answer:
            lines.append(f"No mended copy: {answer['mend_error']}")
        return lines

    @staticmethod
    def picture(answer: Json) -> list[str]:
        return [f"A picture is at {answer['page_url']} at this printer's address."] if answer.get("page_url") else []

    @staticmethod
    def briefly(why: str) -> str:
        """What hits what, without the figures."""
        return why.rsplit(" The nozzle is ", 1)[0]

    def announce(self, name: str, answer: Json, is_idle: bool) -> None:
        """Tells of an upload that is not safe. Its dialog starts nothing, since nobody has said to print."""
        title = "This job collides" if answer.get("verdict") == "collides" else "This job may not be safe"
        if is_idle and self.may_open_dialog:
            lines = [name, self.briefly(self.finding(answer)), *self.remedies(answer)]
            self._open_dialog(title, lines, [f"{CLOSE_BUTTON}|primary"])
            self.is_news = True
        elif name != self.dialog_file:
            self.gcode.respond_raw(plain(f"!! seqguard: {title}: {name}"))

    def report(self, action: str, name: str, answer: Json, once: bool = False) -> None:
        """With `once`, what has just been said is not said again."""
        if action == "check":
            verdict = {"safe": "is safe.", "collides": "collides."}.get(answer.get("verdict", ""), "may not be safe.")
            lines = [verdict, self.finding(answer), *self.remedies(answer), *self.picture(answer)]
            lines += answer.get("warnings", [])[:3]
        elif answer.get("mend") == "none":
            lines = ["needs no mending."]
        elif action == "estimate":
            lines = [f"cannot be timed: {answer['error']}"] if "error" in answer else ["is timed.", *answer["notes"]]
        else:
            done = {"fix": "mended", "split": "split"}.get(action, "arranged")
            done = "ordered by height" if answer.get("mend") == "by_height" else done
            outputs, why = ", ".join(answer.get("outputs", [])), answer.get("error") or answer.get("reason", "")
            notes = answer.get("notes", [])
            result = f"is {done}: {outputs}{'.' if notes else ''}" if outputs else f"cannot be {done}:"
            page = answer.get("page_url") and f"See {answer['page_url']} at this printer's address."
            lines = [result, why, *notes, page or "", "SEQGUARD_SPLIT does that here." if answer.get("too_big") else ""]
        text = " ".join(filter(None, [name, *lines]))
        if action != "estimate":  # which says nothing on whether to print the file
            self.note(name, answer)
        if not (once and text == self.said):
            self.say(text)
        self.said = text
        if answer.get("too_big") and self.may_open_dialog:
            offer = f"{name} does not fit. seqguard can cut it into pieces that do, with dowels to join them."
            self._open_dialog("Too big for this printer", [offer], [f"Split it|{SPLIT_BUTTON}|primary", CLOSE_BUTTON])
            self.too_big = name

    def refuse(self, name: str, why: str, answer: Json, resuming: bool = False) -> str:
        """Opens the dialog and returns the message for the error."""
        self.refused = name
        self.note(name, {**answer, "reason": why})
        headline = f"{name} was not {'resumed' if resuming else 'started'}."
        way_out = f"To print it all the same, run SEQGUARD_OVERRIDE and {'resume' if resuming else 'start'} it again."
        plates, buttons = len(answer.get("outputs") or []), []
        if (plates or answer.get("mending")) and not resuming:
            label = f"Print plate 1 of {plates}" if plates > 1 else "Print the mended copy"
            buttons.append(f"{label}|{PRINT_BUTTON}|primary")
        in_brief, remedies = self.briefly(why), self.remedies(answer)
        lines = [headline, in_brief, *remedies, *([way_out] if resuming else [])]
        # A third button in the footer would not fit a phone.
        anyway = None if resuming else f"Print anyway|{ANYWAY_BUTTON}"
        self._open_dialog("seqguard stopped this print", lines, [*buttons, CANCEL_BUTTON], name, anyway)
        self.awaits_mend = bool(answer.get("mending")) and not resuming
        if answer.get("page_url") or remedies:
            self.say(" ".join([f"{name}:", why, *remedies, *self.picture(answer)]))
        # Mainsail shows the error over the dialog, where a long one hides the buttons.
        return "seqguard: " + " ".join(map(plain, [headline, in_brief, *remedies[:1], way_out]))

    def ask_again(self, name: str) -> None:
        """With a new token, so that a second tap on the first button is no answer."""
        self.dialog = ""
        lines = [f"{name} will start unchecked.", "The head may hit a finished part, and damage the printer."]
        self._open_dialog("Print it anyway?", lines, [f"Yes, print it|{ANYWAY_BUTTON}|error", CANCEL_BUTTON], name)

    def ask_for_bed(self, name: str, offer: str) -> None:
        self.say(f"{offer} Is the bed clear? Answer in the dialog, or run SEQGUARD_BED_CLEAR and SEQGUARD_PRINT.")
        self._open_dialog("Is the bed clear?", [offer], [f"Yes, print it|{PRINT_BUTTON}|primary", CANCEL_BUTTON], name)

    def _open_dialog(
        self, title: str, lines: list[str], buttons: list[str], file: str = "", aside: str | None = None
    ) -> None:
        """`aside` is a button below the text. No name goes into the buttons' G-code."""
        if not (self.dialog and file and file == self.dialog_file):
            self.dialog = uuid.uuid4().hex[:8]
        self.dialog_file, self.awaits_mend, self.is_news = file, False, False
        texts = [f"text {plain(line)}" for line in lines] + ([f"button {aside.format(self.dialog)}"] if aside else [])
        footer = [f"footer_button {button.format(self.dialog)}" for button in buttons]
        for action in [f"begin {title}", *texts, *footer, "show"]:
            self.gcode.respond_raw(f"// action:prompt_{action}")

    def close_dialog(self, clicked: bool = False) -> None:
        """Moonraker keeps a dialog over a restart of Klipper, so a click closes one that is not known here."""
        if self.dialog or clicked:
            self.dialog, self.dialog_file, self.awaits_mend = "", "", False
            self.gcode.respond_raw("// action:prompt_end")


class Plates:
    """What SEQGUARD_PRINT prints when it is given no name, and whether the bed may still hold the last print."""

    def __init__(self) -> None:
        self.sets: dict[str, tuple[str, list[str]]] = {}  # by mended plate: the original, and all its plates
        self.reported = ""  # the latest file to be reported, unless it has been printed since
        self.due = ""  # the next plate of a mended job that has been begun
        self.printing = ""
        self.bed_is_used = True  # nobody knows what was printed before Klipper's service started

    def note_report(self, name: str, outputs: list[str]) -> None:
        self.reported = name
        if all(output.endswith(".gcode") for output in outputs):
            known = [*self.sets.items(), *((output, (name, outputs)) for output in outputs if output != name)]
            self.sets = dict(known[-MAX_PLATES:])

    def note_refusal(self) -> None:
        """Who starts a job takes the bed for clear, and wants that job."""
        self.due, self.bed_is_used = "", False

    def note_start(self, name: str) -> None:
        self.printing, self.bed_is_used = name, True
        self._forget(name)
        if name in self.sets:
            self.due = name  # until it is complete

    def _forget(self, name: str) -> None:
        if self.reported in (name, self.sets.get(name, ("", []))[0]):
            self.reported = ""

    def note_complete(self) -> bool:
        """Whether another plate follows."""
        self._forget(self.printing)  # an upload's report may come after its start
        if self.printing != self.due or self.due not in self.sets:
            return False
        plates = self.sets[self.due][1]
        self.due = [*plates, ""][plates.index(self.due) + 1]
        return bool(self.due)

    def describe(self, name: str) -> str:
        if name in self.sets:
            original, plates = self.sets[name]
            return f"Next is {name}: plate {plates.index(name) + 1} of {len(plates)} of {original}."
        copies = next((plates for original, plates in self.sets.values() if original == name), None)
        return self.describe(copies[0]) if copies else f"Next is {name}, or its mended copy if it is not safe."


# A RESTART builds all of Klipper's objects anew. It does not clear the bed.
PLATES = Plates()


class Job:
    """An open file that has passed the gate."""

    def __init__(self, file: Any, sha256: str, ticket: str | None) -> None:
        self.file, self.sha256, self.ticket = file, sha256, ticket
        self.history: list[object] = []  # what ran before the latest jump, in the form of the agent's `pieces`
        self.start = self.stop = 0  # of the stretch since then


class SeqGuard:
    """The gate. Every start and resume of [virtual_sdcard] ends in its `do_resume`, which this stands in front of."""

    def __init__(self, config: Any) -> None:
        self.printer = config.get_printer()
        self.reactor = self.printer.get_reactor()
        self.gcode = self.printer.lookup_object("gcode")
        self.policy: dict[str, str] = {
            option: config.getchoice(option, {choice: choice for choice in choices}, "refuse")
            for option, choices in POLICIES.items()
        }
        self.fuse, self.plates, self.macros = Fuse(self.printer), PLATES, ReloadedMacros(self.printer)
        self.console = Console(self.gcode, self.plates)
        self.agent, self.motion = AgentLink(config, self.fuse), Motion(config, self.fuse, self.console)
        self.cover: Cover | None = None  # of the start or resume that is at the gate
        self.resuming = False
        self.session = uuid.uuid4().hex
        self.job: Job | None = None
        self.last_print: str | None = None
        self.override: tuple[str, str] | None = None  # a file's name and SHA-256
        self.anyway = ("", "")  # the dialog that asks a second time, and the SHA-256 of the file that it asks about
        self.checking = False
        self.mending: str | None = None  # "wanted" by SEQGUARD_PRINT, or "done" while the copy is being started
        self.order: Json | None = None  # the print from the agent's queue that is being started
        self.awaited: Json | None = None  # the request for a mended copy that is to start when it is ready
        self.tickets: dict[str, Json] = {}
        self.background = 0
        if not config.has_section("virtual_sdcard"):
            raise config.error("[seqguard] guards the prints of [virtual_sdcard]: add that section to printer.cfg")
        self.sdcard = self.printer.load_object(config, "virtual_sdcard")
        missing = [part for part in SDCARD_PARTS if not hasattr(self.sdcard, part)]
        missing += [] if hasattr(self.gcode, "_process_commands") else ["gcode._process_commands"]
        if missing:
            raise config.error(
                f"[seqguard] cannot guard this version of Klipper, whose virtual_sdcard has no {', '.join(missing)}."
                " Update seqguard, or remove the section to print unguarded."
            )
        self.sd_resume, self.sdcard.do_resume = self.sdcard.do_resume, self._resume
        self.sd_cancel, self.sdcard.do_cancel = self.sdcard.do_cancel, self._cancel
        self.sd_work, self.sdcard.work_handler = self.sdcard.work_handler, self._work
        for event, handler in {
            "klippy:shutdown": lambda: self._end_job("Klipper has shut down"),
            "virtual_sdcard:reset_file": lambda: self._end_job("it was cancelled"),
            "seqguard:cancel": lambda: setattr(self, "awaited", None),
        }.items():
            self.printer.register_event_handler(event, self.fuse.contained(handler))
        self.printer.register_event_handler("klippy:connect", lambda: self.motion.attach(self.sdcard))
        self.printer.register_event_handler("klippy:connect", self.macros.attach)
        webhooks = self.printer.lookup_object("webhooks")
        webhooks.register_endpoint("seqguard/notice", self.fuse.contained(self._handle_notice))
        webhooks.register_endpoint("seqguard/print", self.fuse.contained(self._handle_order))
        for name in COMMANDS:
            command = getattr(self, f"cmd_{name}")
            self.gcode.register_command(f"SEQGUARD_{name}", self.fuse.contained(command), desc=command.__doc__)
        self.gcode.register_command("_SEQGUARD_ANYWAY", self.fuse.contained(self._print_anyway))
        self.gcode.register_command("_SEQGUARD_CLOSE", lambda gcmd: self.console.close_dialog(clicked=True))

    def get_status(self, eventtime: float) -> Json:
        return {
            **self.console.latest,
            **self.policy,
            "agent": self.agent.version,
            "override": self.override[0] if self.override else "",
            "printed_height": self.motion.tracer.layers.highest,
            "pause_reason": self.console.pause_reason,
            "fault": self.fuse.fault,
            "next_plate": self.plates.due,
            "guard": self.motion.guards,
            "reloaded_macros": self.macros.texts,
            "activity": self._activity(),
            "protocol": PROTOCOL,
            "session": self.session,
            "last_print": self.last_print,
            "tickets": self.tickets,
        }

    def _activity(self) -> str:
        if self.printer.is_shutdown():
            return "offline"
        if self.checking or self.awaited is not None:
            return "checking"
        if self.sdcard.is_active():
            return "printing"
        return "paused" if self.sdcard.print_stats.state == "paused" else "idle"

    # The gate

    def _resume(self) -> None:
        file, offset = self.sdcard.current_file, self.sdcard.file_position
        if file is None or self.sdcard.is_active():
            self.sd_resume()  # which fails in its own way
            return
        job = self.job if self.job is not None and self.job.file is file else None
        name = os.path.relpath(file.name, self.sdcard.sdcard_dirname)
        self.checking, self.resuming, self.cover = True, job is not None, None
        try:
            substitute = self._pass_gate(name, file, offset, job)
        except Exception as error:
            if job is None and self.sdcard.current_file is file:
                self.sdcard._reset_file()
            if isinstance(error, self.printer.command_error):
                raise
            logging.exception("seqguard")
            raise self._refusal(name, f"It cannot be checked: internal error {error!r}; see klippy.log.", {}) from error
        finally:
            self.checking = self.resuming = False
        if substitute is not None:
            if substitute != LATER:
                self._start(substitute, mending="done")
            return
        self.console.close_dialog()
        self.console.pause_reason = ""
        self.motion.follow(file, self.cover)
        self.sd_resume()

    def _pass_gate(self, name: str, file: Any, offset: int, job: Job | None) -> str | None:
        """Raises an error, or lets the open file run, or returns the name of a mended copy to run in its place."""
        sha256 = self._digest(name, file)
        overridden = self.override == (name, sha256) and self.order is None
        doubt = self.motion.doubt() if job is not None else None
        if doubt is not None:
            if not overridden:
                raise self._refusal(name, doubt, {})
            self.override = None
            self.motion.head.adopt_coordinates(bed_is_empty=False)
        history: list[object] = []
        if job is not None and (job.sha256, job.stop) == (sha256, offset):
            if not self.motion.awaits_check:
                return None  # An ordinary resume needs no agent.
        elif job is not None or offset:
            history = [*job.history, [job.start, job.stop]] if job and job.sha256 == sha256 else [[0, offset]]
            history.append(self._moves_to_here())
        if overridden:
            self.override, self.cover = None, Cover()
            self.console.say(f"{name} starts unchecked, as SEQGUARD_OVERRIDE asked.")
        else:
            substitute = self._judge(name, sha256, [*history, [offset, None]] if history else None)
            if substitute is not None:
                return substitute
        unmoved = self.sdcard.current_file is file and self.sdcard.file_position == offset
        if not unmoved or self._digest(name, file) != sha256:
            raise self._refusal(name, CHANGED, {})
        if job is None:
            job = self.job = Job(file, sha256, self.order["ticket"] if self.order else None)
            self.last_print = job.ticket or uuid.uuid4().hex
            self._mark(job.ticket, "printing", printed=name)
            self.plates.note_start(name)
        if history:
            job.sha256, job.history, job.start, job.stop = sha256, history, offset, offset
        return None

    def _judge(self, name: str, sha256: str, pieces: list[object] | None) -> str | None:
        policy = {"collides": self.policy["on_collision"], "unknown": self.policy["on_unknown"]}
        if self.mending:
            policy = dict.fromkeys(policy, "mend" if self.mending == "wanted" else "refuse")
        elif self.resuming:
            policy = {verdict: "refuse" if choice == "mend" else choice for verdict, choice in policy.items()}
        order = self.order
        if order and order.get("sha256") not in (None, sha256) and self.mending != "done":
            raise self._refusal(name, "It is no longer the file that was queued.", {})
        mend_if = [verdict for verdict, choice in policy.items() if choice == "mend"]
        queued = [order["ticket"], self.session] if order else None
        request = {"file": name, "sha256": sha256, "pieces": pieces, "queued": queued}
        answer = self.agent.ask("check", {**request, "mend_if": mend_if if order else []})
        if order and not (answer and answer.get("recorded")):
            raise self.printer.command_error(plain(f"seqguard: {name} stays in the agent's queue."))
        if answer is None:
            self._start_unchecked(name, from_its_start=pieces is None and not self.resuming)
            return None
        self.motion.shape = answer.get("head") or self.motion.shape
        guardable = bool(answer.get("guardable") and answer.get("head") and self.motion.guards)
        safe, sequence = answer.get("verdict") == "safe", answer.get("sequence")
        self.cover = Cover(safe, may_descend=bool(sequence) or not safe, descends=guardable or sequence == "by_object")
        if answer.get("changed"):
            raise self._refusal(name, CHANGED, {})
        if answer.get("verdict") == "safe":
            self.console.report("check", name, answer)
            return None
        choice = policy["collides" if answer.get("verdict") == "collides" else "unknown"]
        why = self.console.finding(answer)
        if choice == "warn":
            self._warn(name, why, answer)
            return None
        if choice == "guard" and guardable:
            self.console.note(name, answer)
            self.console.say(f"{name} starts under guard: the moves of its macros are tested as they are made. {why}")
            return None
        if choice != "mend":
            raise self._refusal(name, why, answer)
        asked = self.mending == "wanted"
        if answer.get("mending") and not order:
            self.console.say(f"{name} is being mended, and the copy is printed when it is ready. {why}")
            self.sdcard._reset_file()
            awaited = self.awaited = {**request, "mend_if": mend_if}
            self._in_background(lambda: self._start_when_mended(name, awaited, asked))
            return LATER
        return self._copy_to_print(name, answer, asked)

    def _start_unchecked(self, name: str, from_its_start: bool) -> None:
        why = f"The seqguard agent does not answer, so nothing is checked. {START_AGENT}."
        choice, answer = self.policy["on_missing_agent"], {"verdict": "unchecked"}
        self.cover = Cover(unchecked=choice == "guard")
        if choice == "warn":
            self._warn(name, why, answer)
        elif choice == "guard" and from_its_start and self.mending != "wanted":
            self.console.note(name, {**answer, "reason": why})
            self.console.say(f"{name} starts, and pauses if the head is to go down beside a finished part. {why}")
        else:
            raise self._refusal(name, why, answer)

    def _copy_to_print(self, name: str, answer: Json, asked: bool) -> str:
        outputs, why = answer.get("outputs") or [], self.console.finding(answer)
        # Unasked, the first of several plates would pass for the whole job.
        if not outputs or (len(outputs) > 1 and not asked):
            raise self._refusal(name, why, answer)
        self.plates.note_report(name, outputs)
        self.console.say(f"{outputs[0]} is printed in place of {name}. {why}")
        return str(outputs[0])

    def _start_when_mended(self, name: str, request: Json, asked: bool) -> None:
        """The start itself must not wait: during an upload's start, Moonraker takes no upload of the copy."""
        try:
            answer = self.agent.ask("check", request) or {"error": f"the agent does not answer. {START_AGENT}."}
            with self.gcode.get_mutex():
                if self.awaited is request:
                    self._start(self._copy_to_print(name, answer, asked), mending="done")
        finally:
            if self.awaited is request:
                self.awaited = None

    def _warn(self, name: str, why: str, answer: Json) -> None:
        self.console.note(name, {**answer, "reason": why})
        self.gcode.respond_raw(plain(f"!! seqguard: warning: {name} starts although it may not be safe. {why}"))

    def _refusal(self, name: str, why: str, answer: Json) -> Any:
        if self.order:
            self._mark(self.order["ticket"], "refused", verdict=answer.get("verdict", "unknown"), reason=why)
        elif not self.resuming:
            self.plates.note_refusal()
        return self.printer.command_error(self.console.refuse(name, why, answer, self.resuming))

    def _digest(self, name: str, file: Any) -> str:
        try:
            return digest(self.reactor, file.fileno())
        except (OSError, ValueError) as error:
            raise self._refusal(name, f"The file cannot be checked: {error}.", {}) from error

    def _moves_to_here(self) -> str:
        """G-code that brings a simulated machine into the state of this one, from above."""
        state = self.printer.lookup_object("gcode_move").get_status(self.reactor.monotonic())
        x, y, z, e = state["gcode_position"][:4]
        above = self.motion.head.ceiling() - (state["position"][2] - z) - 0.001
        modes = "G90" if state["absolute_coordinates"] else "G91", "M82" if state["absolute_extrude"] else "M83"
        return "\n".join(["G90", f"G1 Z{above:.3f}", f"G1 X{x:.3f} Y{y:.3f}", f"G1 Z{z:.3f}", f"G92 E{e:.5f}", *modes])

    def _start(self, name: str, mending: str | None) -> None:
        """Starts a file through the gate, without its name passing through G-code."""
        command = self.gcode.create_gcode_command("SDCARD_PRINT_FILE", "SDCARD_PRINT_FILE", {"FILENAME": name})
        self.mending = mending
        try:
            self.sdcard.cmd_SDCARD_PRINT_FILE(command)
        finally:
            self.mending = None

    def _work(self, eventtime: float) -> Any:
        """Runs from each start or resume until the print stops."""
        job = self.job
        waketime = self.sd_work(eventtime)
        self.fuse.contained(self._after_work)(job)
        return waketime

    def _after_work(self, job: Job | None) -> None:
        stats = self.sdcard.print_stats
        if job is not None:
            job.stop = self.sdcard.file_position
        if stats.state == "paused":
            self.fuse.attempt(self.motion.leave_job)
            return
        # A job that cancels itself counts as complete to Klipper.
        is_whole = stats.state == "complete" and self.motion.file is not None
        self.motion.release()
        self._end_job(None if stats.state == "complete" else stats.error_message or "it was cancelled")
        if is_whole and self.plates.note_complete():
            self.console.say(f"{self.plates.describe(self.plates.due)} Clear the bed, then run SEQGUARD_PRINT.")

    def _cancel(self) -> None:
        self.sd_cancel()
        self.fuse.contained(self.motion.release)()
        self.fuse.contained(self._end_job)("it was cancelled")

    # The agent's queue

    def _mark(self, ticket: str | None, state: str, **details: object) -> None:
        if ticket is not None:
            # A new dict, since Klipper finds changes by comparing with the last one.
            others = [entry for entry in self.tickets.items() if entry[0] != ticket][1 - MAX_TICKETS :]
            self.tickets = {**dict(others), ticket: {"state": state, **details}}

    def _end_job(self, fault: str | None) -> None:
        self.awaited = None
        if self.job is not None:
            ticket, self.job.ticket = self.job.ticket, None
            if fault is None:
                self._mark(ticket, "complete")
            else:
                self._mark(ticket, "failed", error=f"the print did not finish: {fault}")

    def _handle_order(self, web_request: Any) -> None:
        order = web_request.get_dict("message")
        if not all(isinstance(order.get(key), str) and order[key] for key in ("ticket", "file")):
            raise web_request.error("an order needs a ticket and a file")
        if self.tickets.get(order["ticket"], {"state": "deferred"})["state"] == "deferred":
            self._mark(order["ticket"], "checking")
            self._in_background(lambda: self._start_order(order))

    def _start_order(self, order: Json) -> None:
        ticket = order["ticket"]
        with self.gcode.get_mutex():
            try:
                current = (order.get("session"), order.get("last_print")) == (self.session, self.last_print)
                if current and self._activity() == "idle":
                    if not os.path.isfile(os.path.join(self.sdcard.sdcard_dirname, order["file"])):
                        self._mark(ticket, "failed", error="the file is no longer there")
                        return
                    self.order = order
                    self._start(order["file"], mending=None)
            except self.printer.command_error as error:
                if not str(error).startswith("seqguard:"):
                    self._mark(ticket, "failed", error=str(error))
                raise
            finally:
                self.order = None
                if self.tickets.get(ticket, {}).get("state") == "checking":
                    self._mark(ticket, "deferred")

    def _handle_notice(self, web_request: Any) -> None:
        notice = web_request.get_dict("message")
        self._in_background(lambda: self._take_notice(str(notice.get("file")), notice))

    def _take_notice(self, name: str, notice: Json) -> None:
        if notice.get("verdict") != "safe":
            self.console.report(notice.get("action", "check"), name, notice, once=True)
            if self.console.awaits_mend and self.console.dialog_file == name:
                self.console.refuse(name, self.console.finding(notice), notice)
            elif notice.get("action") == "check" and self._is_worth_telling(notice):
                self.console.announce(name, notice, self._activity() == "idle")
        elif not self.sdcard.is_active() and self.background < MAX_BACKGROUND:
            with contextlib.suppress(OSError):
                self._digest_by_name(name)  # now, so that the start need not wait for it

    def _is_worth_telling(self, answer: Json) -> bool:
        choice = self.policy["on_collision" if answer.get("verdict") == "collides" else "on_unknown"]
        return choice != "guard" or not (answer.get("guardable") and self.motion.guards)

    def _digest_by_name(self, name: str) -> str:
        path = os.path.join(self.sdcard.sdcard_dirname, name)
        if ".." in name.split("/") or os.path.isabs(name) or not os.path.isfile(path):
            raise OSError("there is no such file")
        with open(path, "rb") as file:
            return digest(self.reactor, file.fileno())

    def _in_background(self, work: Callable[[], object]) -> None:
        """An exception that reached the reactor would shut the printer down."""

        def run(eventtime: float) -> None:
            self.background += 1
            try:
                work()
            except self.printer.command_error as error:
                self.gcode.respond_raw(plain(f"!! {error}"))
            except Exception:
                logging.exception("seqguard")
            finally:
                self.background -= 1

        self.reactor.register_callback(run)

    # Commands

    def _file_name(self, gcmd: Any, *defaults: str) -> str:
        given = gcmd.get("FILENAME", gcmd.get("FILE", ""))
        name = next(filter(None, [given.lstrip("/"), *defaults, self.console.latest["file"]]), None)
        if name is None:
            raise gcmd.error(f'seqguard: name a file, as in {gcmd.get_command()} FILENAME="part.gcode"')
        return str(name)

    def _consult(self, action: str, show: Callable[[Json], None], **fields: object) -> None:
        """Waits for the agent, so that a macro can read the result, unless that would hold up a print."""

        def ask(patience: float = math.inf) -> bool:
            answer = self.agent.ask(action, fields, patience)
            if answer is None:
                raise self.printer.command_error(f"seqguard: the agent does not answer. {START_AGENT}.")
            if not answer.get("pending"):
                show(answer)
            return not answer.get("pending")

        if self._activity() == "idle" and ask(COMMAND_PATIENCE):
            return
        if self.background < MAX_BACKGROUND:
            self.console.say("the answer will follow.")
            self._in_background(ask)
        else:
            self.console.say("still busy with earlier commands.")

    def _work_on_file(self, gcmd: Any, action: str, **fields: object) -> None:
        name = self._file_name(gcmd)
        self._consult(action, lambda answer: self.console.report(action, name, answer), file=name, **fields)

    def cmd_CHECK(self, gcmd: Any) -> None:
        """Check a file for collisions"""
        self._work_on_file(gcmd, "check")

    def cmd_FIX(self, gcmd: Any) -> None:
        """Put a mended copy beside a file"""
        switches = {key: bool(gcmd.get_int(key.upper(), 0)) for key in ("sequential", "by_height")}
        rise = gcmd.get_float("MAX_RISE", None, above=0, below=10000)
        self._work_on_file(gcmd, "fix", **switches, max_rise=None if rise is None or math.isnan(rise) else rise)

    def cmd_ARRANGE(self, gcmd: Any) -> None:
        """Arrange a model, or a zip of models, into plates"""
        self._work_on_file(gcmd, "arrange", **self._layout(gcmd), strategy=gcmd.get("STRATEGY", None))

    def cmd_BATCH(self, gcmd: Any) -> None:
        """Plan the plates that give the most copies of an assembly in a given time"""
        shifts = {key: gcmd.get(key.upper(), None) for key in ("horizon", "change_time", "attended", "start")}
        self._work_on_file(gcmd, "batch", **self._layout(gcmd), **shifts)

    @staticmethod
    def _layout(gcmd: Any) -> Json:
        switches = {key: gcmd.get_int(key.upper(), None) for key in ("rotate", "orient", "by_layer")}
        spacing = gcmd.get_float("SPACING", None, minval=0, maxval=100)
        return {
            **{key: bool(switch) for key, switch in switches.items() if switch is not None},
            "copies": gcmd.get_int("COPIES", None, minval=1, maxval=10000),
            "spacing": None if spacing is None or math.isnan(spacing) else spacing,
        }

    def cmd_SPLIT(self, gcmd: Any) -> None:
        """Cut a model into pieces that fit and need little support"""
        console, dialog = self.console, gcmd.get("DIALOG", None)
        name = self._file_name(gcmd) if dialog is None else console.too_big
        if dialog is not None:
            is_current = dialog == console.dialog
            console.close_dialog(clicked=True)
            if not is_current:
                raise gcmd.error('seqguard: that dialog is out of date. Run SEQGUARD_SPLIT FILENAME="model.stl".')
        sizes = {key: gcmd.get_float(key.upper(), None, minval=0, maxval=30) for key in ("dowel", "clearance")}
        by_layer = gcmd.get_int("BY_LAYER", None)
        self._consult(
            "split",
            lambda answer: console.report("split", name, answer),
            file=name,
            by_layer=None if by_layer is None else bool(by_layer),
            max_pieces=gcmd.get_int("MAX_PIECES", None, minval=1, maxval=200),
            **{key: size for key, size in sizes.items() if size is not None and not math.isnan(size)},
        )

    def cmd_ESTIMATE(self, gcmd: Any) -> None:
        """Tell the print time and the filament of a model or a job"""
        self._work_on_file(gcmd, "estimate")

    def cmd_PRINT(self, gcmd: Any) -> None:
        """Print a file if it is safe, and otherwise its mended copy"""
        console, plates, dialog = self.console, self.plates, gcmd.get("DIALOG", None)
        name = gcmd.get("FILENAME", gcmd.get("FILE", "")).lstrip("/")
        if dialog is not None:
            is_current, name = dialog == console.dialog, console.dialog_file
            console.close_dialog(clicked=True)
            if not is_current:
                raise gcmd.error("seqguard: that dialog is out of date. Start the job again.")
        if self._activity() != "idle":
            raise gcmd.error("seqguard: the printer is busy")
        if not name:
            name = console.dialog_file or plates.due or plates.reported
            if not name:
                raise gcmd.error('seqguard: no job is waiting. Name a file, as in SEQGUARD_PRINT FILENAME="part.gcode"')
            if plates.bed_is_used:
                console.ask_for_bed(name, plates.describe(name))
                return
        console.close_dialog()
        self._start(name, mending="wanted")

    def cmd_OVERRIDE(self, gcmd: Any) -> None:
        """Let one file start once without a check"""
        if self.sdcard.cmd_from_sd:
            raise gcmd.error("seqguard: a job cannot run SEQGUARD_OVERRIDE")
        name = self._file_name(gcmd, self.console.refused)
        try:
            self.override = name, self._digest_by_name(name)
        except (OSError, ValueError) as error:
            raise gcmd.error(plain(f"seqguard: {name}: {error}")) from error
        self.console.close_dialog()
        self.console.say(f"the next start of {name}, as it is now, is not checked.")

    def _print_anyway(self, gcmd: Any) -> None:
        """The button of a refusal, and then that of the second question."""
        console, dialog = self.console, gcmd.get("DIALOG", None)
        name = console.dialog_file
        if self.sdcard.cmd_from_sd or dialog != console.dialog or not name or self._activity() != "idle":
            console.close_dialog(clicked=True)
            raise gcmd.error("seqguard: that dialog is out of date. Start the job again.")
        try:
            sha256 = self._digest_by_name(name)
        except (OSError, ValueError) as error:
            console.close_dialog()
            raise gcmd.error(plain(f"seqguard: {name}: {error}")) from error
        if self.anyway != (dialog, sha256):
            console.ask_again(name)
            self.anyway = console.dialog, sha256
            return
        console.close_dialog()
        self.override = name, sha256
        try:
            self._start(name, mending=None)
        finally:
            self.override = None

    def cmd_STATUS(self, gcmd: Any) -> None:
        """Report on the agent and the latest verdict"""
        latest = self.console.latest
        self.console.say(", ".join(f"{key}: {choice}" for key, choice in self.policy.items()))
        if latest["verdict"]:
            self.console.say(f"{latest['file']}: {latest['verdict']}. {latest['reason']}")
        if self.fuse.fault:
            self.console.say(f"the guard and the lift are off until the next print, after {self.fuse.fault}.")
        if self.override:
            self.console.say(f"the next start of {self.override[0]} is not checked.")
        try:
            self._consult("status", self._show_status)
        except self.printer.command_error as error:
            gcmd.respond_info(str(error))

    def cmd_BED_CLEAR(self, gcmd: Any) -> None:
        """Confirm that the bed is clear, so that the next queued job may start"""
        if self._activity() != "idle":
            self.console.say("the printer is busy: confirm when the print is over.")
        else:
            self.plates.bed_is_used = False
            self._consult("bed_clear", self._show_status)

    def _show_status(self, answer: Json) -> None:
        bed = "clear" if answer.get("bed_clear") else "not confirmed clear"
        self.console.say(
            answer.get("error")
            or f"agent {answer['agent']} guards {answer['printer']}. The bed is {bed}; queued jobs: {answer['queued']}."
        )


def load_config(config: Any) -> SeqGuard:
    return SeqGuard(config)
