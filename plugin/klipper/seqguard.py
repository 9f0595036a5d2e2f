# Hold each print until the seqguard agent has checked it, and keep park moves above finished parts
#
# This file may be distributed under the terms of the GNU GPLv3 license, or any later version.
from __future__ import annotations

import contextlib
import functools
import hashlib
import logging
import math
import os
import re
import threading
import time
import uuid
from typing import Any, Callable, Dict, Sequence

Json = Dict[str, Any]

PROTOCOL = 1
# Seconds without a sign of life after which the agent counts as missing: at first, and once it has answered.
FIRST_SILENCE, LATER_SILENCE = 5.0, 20.0
# Seconds for which a command waits for the agent, and so holds up other commands, before it goes on in the background.
COMMAND_PATIENCE = 20.0
# Material this little above the nozzle is no obstacle, in mm.
GRAZE = 0.5
MAX_DIGESTS, MAX_TICKETS, MAX_BACKGROUND = 256, 16, 4
# What this file uses of [virtual_sdcard] beyond its G-code commands.
SDCARD_PARTS = (
    *("do_resume", "do_cancel", "work_handler", "is_active", "cmd_SDCARD_PRINT_FILE", "_reset_file"),
    *("current_file", "file_position", "sdcard_dirname", "cmd_from_sd", "must_pause_work", "print_stats"),
)
# In place of the name of a mended copy that is not ready yet.
LATER = ""
CHANGED = "The file changed while it was checked."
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

    def __init__(self, config: Any) -> None:
        self.printer = config.get_printer()
        self.reactor = self.printer.get_reactor()
        self.webhooks = self.printer.lookup_object("webhooks")
        self.max_wait: float = config.getfloat("max_wait", 900.0, above=0.0)
        self.version: str | None = None
        self.waiting: dict[str, Any] = {}
        self.webhooks.register_endpoint("seqguard/answer", self._handle_answer)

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


class Lift:
    """Keeps the moves that are in no file above what has been printed.

    It sits below Klipper's G-code coordinates, so macros compute and restore positions as they always do. Only the
    toolhead stays high, until a move ends over the point where it left the job: the one place known to be free.
    """

    def __init__(self, config: Any) -> None:
        self.printer = config.get_printer()
        self.enabled: bool = config.getboolean("lift", True)
        self.clearance: float = config.getfloat("lift_clearance", 2.0, minval=0.0)
        self.speed: float = config.getfloat("lift_speed", 15.0, above=0.0)
        self.file: Any = None
        self.top = self.layer = 0.0  # the highest extrusion of the job, and the latest
        self.anchor: list[float] | None = None  # where the head left the job
        self.height = 0.0  # below which it must not travel; 0 if nothing is in the way
        self.displaced = False  # the head is not where the job left it, or not where G-code believes it to be
        self.macro_depth = 0
        self.cancelling = self.homing = self.failing = self.halted = False
        for event, handler in {
            "klippy:ready": self._wrap_commands,
            "homing:home_rails_begin": self._before_homing,
            "homing:home_rails_end": self._after_homing,
            "gcode:command_error": self._after_error,
            "virtual_sdcard:reset_file": self.release,
        }.items():
            self.printer.register_event_handler(event, handler)

    def attach(self, sdcard: Any) -> None:
        self.sdcard = sdcard
        self.toolhead = self.printer.lookup_object("toolhead")
        self.gcode_move = self.printer.lookup_object("gcode_move")
        self.pause_resume = self.printer.lookup_object("pause_resume", None)
        self.real_move, self.toolhead.move = self.toolhead.move, self._move

    def _wrap_commands(self) -> None:
        """These are usually macros, which may park before they call the command that they replace."""
        gcode = self.printer.lookup_object("gcode")
        for name in ("PAUSE", "M600", "CANCEL_PRINT"):
            command = gcode.register_command(name, None)
            if command is not None:
                wrapped = functools.partial(self._run_macro, command, name == "CANCEL_PRINT")
                wrapped.__doc__ = None  # Kalico would show it in place of the command's help
                gcode.register_command(name, wrapped)

    def _run_macro(self, command: Callable[[Any], None], cancels: bool, gcmd: Any) -> None:
        if cancels:
            self.printer.send_event("seqguard:cancel")
        cancels = cancels and not self.cancelling and self._has_file()
        self.macro_depth += 1
        try:
            if cancels:
                # At once, since the macro may switch the motors off. Nothing must keep it from running.
                self.cancelling = True
                with contextlib.suppress(self.printer.command_error):
                    self._leave_job()
                    self._rise()
            command(gcmd)
        finally:
            self.macro_depth -= 1
            if cancels:
                self.cancelling = False
                if not self._has_file():
                    self.release()

    def follow(self, file: Any) -> None:
        """A print starts or goes on."""
        if file is not self.file:
            self.release()
            self.file, self.top, self.layer = file, 0.0, 0.0
        self.failing = self.halted = False

    def release(self) -> None:
        """The job is over: G-code learns where the head really is, and moves are the user's again."""
        if not self.cancelling:
            if self.displaced:
                self.gcode_move.reset_last_position()
            self.anchor, self.displaced, self.halted = None, False, True

    def _has_file(self) -> bool:
        return self.file is not None and self.sdcard.current_file is self.file

    def _on_script(self) -> bool:
        paused = self.sdcard.must_pause_work and self.pause_resume is not None and self.pause_resume.is_paused
        return self.sdcard.cmd_from_sd and not (self.macro_depth or self.failing or paused)

    def _guards(self) -> bool:
        """Whether a move that is in no file has to stay high."""
        if self.homing or not (self.cancelling or (self._has_file() and not self.halted)):
            return False
        self._leave_job()
        return self.height > 0.0

    def _leave_job(self) -> None:
        if self.anchor is None:
            self.anchor = list(self.toolhead.get_position()[:3])
            # In a layer-by-layer job nothing stands above the nozzle, and the user's macros are left alone.
            in_the_way = self.enabled and min(self.anchor[2], self.layer) < self.top - GRAZE
            self.height = min(self.top + self.clearance, self.ceiling()) if in_the_way else 0.0

    def ceiling(self) -> float:
        return float(self._toolhead_status()["axis_maximum"][2])

    def _toolhead_status(self) -> Any:
        return self.toolhead.get_status(self.printer.get_reactor().monotonic())

    def _go(self, point: Sequence[float], speed: float) -> None:
        self.real_move([*point, *self.toolhead.get_position()[3:]], speed)

    def _rise(self) -> None:
        x, y, z = self.toolhead.get_position()[:3]
        if z < self.height and "z" in self._toolhead_status()["homed_axes"]:
            self.displaced = True
            self._go([x, y, self.height], self.speed)

    def _come_down(self, point: Sequence[float], speed: float) -> None:
        if not self._over(self.toolhead.get_position(), point):
            self._rise()
            self._go([point[0], point[1], self.toolhead.get_position()[2]], speed)
        self._go(point[:3], self.speed)
        self.displaced = False

    @staticmethod
    def _over(a: Sequence[float], b: Sequence[float]) -> bool:
        return math.hypot(a[0] - b[0], a[1] - b[1]) < 0.02

    def _move(self, target: list[float], speed: float) -> None:
        here = self.toolhead.commanded_pos
        if self._on_script():
            if self.anchor is not None:
                if self.displaced:
                    self._come_down(target, speed)
                self.anchor = None
            if target[3] > here[3] and (target[0] != here[0] or target[1] != here[1]):
                self.layer = target[2]
                self.top = max(self.top, self.layer)
        elif self._guards():
            self._move_high(here, target, speed)
            return
        self.real_move(target, speed)

    def _move_high(self, here: Sequence[float], target: list[float], speed: float) -> None:
        returning = not self.cancelling and self.anchor is not None and self._over(target, self.anchor)
        if not (returning and self._over(here, target)):
            self._rise()
            self.displaced = True
            self.real_move([target[0], target[1], max(target[2], self.height), *target[3:]], speed)
            speed = self.speed
        if returning:
            self.real_move(target, speed)
            self.displaced = False

    def return_to_job(self) -> None:
        """For a resume that has not brought the head back."""
        if self.displaced and self.anchor is not None:
            self._come_down(self.anchor, 50.0)
            self.gcode_move.reset_last_position()

    def _before_homing(self, *_: object) -> None:
        if not self._on_script() and self._guards():
            self._rise()
            self.displaced = True
        self.homing = True

    def _after_homing(self, *_: object) -> None:
        self.homing = False

    def _after_error(self) -> None:
        """If a line of the job has failed, `on_error_gcode` comes next."""
        self.homing = False
        self.failing = self.failing or self.sdcard.cmd_from_sd


class Console:
    """Says what the agent has found: in the console, in Mainsail's and Fluidd's dialog, and to macros."""

    def __init__(self, gcode: Any) -> None:
        self.gcode = gcode
        self.latest: Json = {"file": "", "verdict": "", "reason": "", "outputs": [], "page": ""}
        self.refused = ""  # the file of the latest refusal
        self.dialog_open = self.awaits_mend = False
        self.said = ""

    def say(self, text: str) -> None:
        self.gcode.respond_info(plain(f"seqguard: {text}"))

    def note(self, name: str, answer: Json) -> None:
        self.latest = {
            "file": name,
            "verdict": answer.get("verdict", "unknown" if "error" in answer else ""),
            "reason": answer.get("error") or answer.get("reason", ""),
            "outputs": answer.get("outputs", []),
            "page": answer.get("page_url") or answer.get("page", ""),
        }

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
            lines.append(f"{kind} {', '.join(outputs)}.")
        elif answer.get("mending"):
            lines.append("A mended copy is being worked out.")
        elif "mend_error" in answer:
            lines.append(f"No mended copy: {answer['mend_error']}")
        if answer.get("page"):
            served = f"{answer['page_url']} at this printer's address, and " if answer.get("page_url") else ""
            lines.append(f"A picture is at {served}{answer['page']}")
        return lines

    def report(self, action: str, name: str, answer: Json, once: bool = False) -> None:
        """With `once`, what has just been said is not said again."""
        if action == "check":
            verdict = {"safe": "is safe.", "collides": "collides."}.get(answer.get("verdict", ""), "may not be safe.")
            lines = [verdict, self.finding(answer), *self.remedies(answer), *answer.get("warnings", [])[:3]]
        elif answer.get("mend") == "none":
            lines = ["needs no mending."]
        else:
            done = "mended" if action == "fix" else "arranged"
            outputs, why = ", ".join(answer.get("outputs", [])), answer.get("error") or answer.get("reason", "")
            lines = [f"is {done}: {outputs}" if outputs else f"cannot be {done}:", why]
        text = " ".join(filter(None, [name, *lines]))
        self.note(name, answer)
        if not (once and text == self.said):
            self.say(text)
        self.said = text

    def refuse(self, name: str, why: str, answer: Json) -> str:
        """Opens the dialog and returns the message for the error."""
        self.refused, self.dialog_open, self.awaits_mend = name, True, bool(answer.get("mending"))
        self.note(name, {**answer, "reason": why})
        lines = [f"{name} was not started.", why, *self.remedies(answer)]
        lines.append("To print it all the same, run SEQGUARD_OVERRIDE and start it again.")
        actions = ["begin seqguard stopped this print", *(f"text {plain(line)}" for line in lines)]
        plates = len(answer.get("outputs") or [])
        if plates or answer.get("mending"):
            label = f"Print the mended copy (plate 1 of {plates})" if plates > 1 else "Print the mended copy"
            # No name goes into the buttons' G-code.
            actions.append(f"footer_button {label}|SEQGUARD_PRINT|primary")
        for action in [*actions, "footer_button Cancel|_SEQGUARD_CLOSE|secondary", "show"]:
            self.gcode.respond_raw(f"// action:prompt_{action}")
        return "seqguard: " + " ".join(map(plain, lines))

    def close_dialog(self) -> None:
        if self.dialog_open:
            self.dialog_open = False
            self.gcode.respond_raw("// action:prompt_end")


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
        choices = {choice: choice for choice in ("refuse", "mend", "warn")}
        self.policy: dict[str, str] = {
            "on_collision": config.getchoice("on_collision", choices, "refuse"),
            "on_unknown": config.getchoice("on_unknown", choices, "refuse"),
            "on_missing_agent": config.getchoice("on_missing_agent", {"refuse": "refuse", "warn": "warn"}, "refuse"),
        }
        self.agent, self.lift, self.console = AgentLink(config), Lift(config), Console(self.gcode)
        self.session = uuid.uuid4().hex
        self.job: Job | None = None
        self.last_print: str | None = None
        self.override: tuple[str, str] | None = None  # a file's name and SHA-256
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
        if missing:
            raise config.error(
                f"[seqguard] cannot guard this version of Klipper, whose virtual_sdcard has no {', '.join(missing)}."
                " Update seqguard, or remove the section to print unguarded."
            )
        self.sd_resume, self.sdcard.do_resume = self.sdcard.do_resume, self._resume
        self.sd_cancel, self.sdcard.do_cancel = self.sdcard.do_cancel, self._cancel
        self.sd_work, self.sdcard.work_handler = self.sdcard.work_handler, self._work
        self.lift.sdcard = self.sdcard
        self.printer.register_event_handler("klippy:connect", lambda: self.lift.attach(self.sdcard))
        self.printer.register_event_handler("klippy:shutdown", lambda: self._end_job("Klipper has shut down"))
        self.printer.register_event_handler("virtual_sdcard:reset_file", lambda: self._end_job("it was cancelled"))
        self.printer.register_event_handler("seqguard:cancel", lambda: setattr(self, "awaited", None))
        webhooks = self.printer.lookup_object("webhooks")
        webhooks.register_endpoint("seqguard/notice", self._handle_notice)
        webhooks.register_endpoint("seqguard/print", self._handle_order)
        for name in ("CHECK", "FIX", "ARRANGE", "PRINT", "STATUS", "OVERRIDE", "BED_CLEAR"):
            command = getattr(self, f"cmd_{name}")
            self.gcode.register_command(f"SEQGUARD_{name}", command, desc=command.__doc__)
        self.gcode.register_command("_SEQGUARD_CLOSE", lambda gcmd: self.console.close_dialog())

    def get_status(self, eventtime: float) -> Json:
        return {
            **self.console.latest,
            **self.policy,
            "agent": self.agent.version,
            "override": self.override[0] if self.override else "",
            "printed_height": self.lift.top,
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
        self.checking = True
        try:
            substitute = self._pass_gate(name, file, offset, job)
        except self.printer.command_error:
            if job is None and self.sdcard.current_file is file:
                self.sdcard._reset_file()
            raise
        finally:
            self.checking = False
        if substitute is not None:
            if substitute != LATER:
                self._start(substitute, mending="done")
            return
        self.console.close_dialog()
        self.lift.follow(file)
        self.sd_resume()

    def _pass_gate(self, name: str, file: Any, offset: int, job: Job | None) -> str | None:
        """Raises an error, or lets the open file run, or returns the name of a mended copy to run in its place."""
        sha256 = self._digest(name, file)
        if job is not None and (job.sha256, job.stop) == (sha256, offset):
            return None  # An ordinary resume needs no agent.
        history: list[object] = []
        if job is not None or offset:
            history = [*job.history, [job.start, job.stop]] if job and job.sha256 == sha256 else [[0, offset]]
            history.append(self._moves_to_here())
        if self.override == (name, sha256) and self.order is None:
            self.override = None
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
        job.sha256, job.history, job.start, job.stop = sha256, history, offset, offset
        return None

    def _judge(self, name: str, sha256: str, pieces: list[object] | None) -> str | None:
        policy = {"collides": self.policy["on_collision"], "unknown": self.policy["on_unknown"]}
        if self.mending:
            policy = dict.fromkeys(policy, "mend" if self.mending == "wanted" else "refuse")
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
            why = f"The seqguard agent does not answer, so nothing is checked. {START_AGENT}."
            if self.policy["on_missing_agent"] == "refuse":
                raise self._refusal(name, why, {"verdict": "unchecked"})
            self._warn(name, why, {"verdict": "unchecked"})
            return None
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

    def _copy_to_print(self, name: str, answer: Json, asked: bool) -> str:
        outputs, why = answer.get("outputs") or [], self.console.finding(answer)
        # Unasked, the first of several plates would pass for the whole job.
        if not outputs or (len(outputs) > 1 and not asked):
            raise self._refusal(name, why, answer)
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
        return self.printer.command_error(self.console.refuse(name, why, answer))

    def _digest(self, name: str, file: Any) -> str:
        try:
            return digest(self.reactor, file.fileno())
        except (OSError, ValueError) as error:
            raise self._refusal(name, f"The file cannot be checked: {error}.", {}) from error

    def _moves_to_here(self) -> str:
        """G-code that brings a simulated machine into the state of this one, from above."""
        state = self.printer.lookup_object("gcode_move").get_status(self.reactor.monotonic())
        x, y, z, e = state["gcode_position"][:4]
        above = self.lift.ceiling() - (state["position"][2] - z) - 0.001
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
        job, mutex = self.job, self.gcode.get_mutex()
        # The rest of the user's RESUME macro comes first. To wait on the mutex itself would deadlock with a PAUSE.
        while self.lift.displaced and mutex.test() and not self.sdcard.must_pause_work:
            self.reactor.pause(self.reactor.monotonic() + 0.05)
        if self.lift.displaced and not self.sdcard.must_pause_work:
            # If the head cannot move, the job's next line says so.
            with mutex, contextlib.suppress(self.printer.command_error):
                self.lift.return_to_job()
        waketime = self.sd_work(eventtime)
        stats = self.sdcard.print_stats
        if job is not None:
            job.stop = self.sdcard.file_position
        if stats.state != "paused":
            self.lift.release()
            self._end_job(None if stats.state == "complete" else stats.error_message or "it was cancelled")
        return waketime

    def _cancel(self) -> None:
        self.sd_cancel()
        self.lift.release()
        self._end_job("it was cancelled")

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
            if self.console.dialog_open and self.console.awaits_mend and self.console.refused == name:
                self.console.refuse(name, self.console.finding(notice), notice)
        elif not self.sdcard.is_active() and self.background < MAX_BACKGROUND:
            with contextlib.suppress(OSError):
                self._digest_by_name(name)  # now, so that the start need not wait for it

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
        self._work_on_file(gcmd, "fix", sequential=bool(gcmd.get_int("SEQUENTIAL", 0)))

    def cmd_ARRANGE(self, gcmd: Any) -> None:
        """Arrange a model, or a zip of models, into plates"""
        rotate, copies = gcmd.get_int("ROTATE", None), gcmd.get_int("COPIES", None, minval=1, maxval=10000)
        self._work_on_file(gcmd, "arrange", rotate=None if rotate is None else bool(rotate), copies=copies)

    def cmd_PRINT(self, gcmd: Any) -> None:
        """Print a file if it is safe, and otherwise its mended copy"""
        if self._activity() != "idle":
            raise gcmd.error("seqguard: the printer is busy")
        name = self._file_name(gcmd, self.console.refused if self.console.dialog_open else "")
        self.console.close_dialog()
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

    def cmd_STATUS(self, gcmd: Any) -> None:
        """Report on the agent and the latest verdict"""
        latest = self.console.latest
        self.console.say(", ".join(f"{key}: {choice}" for key, choice in self.policy.items()))
        if latest["verdict"]:
            self.console.say(f"{latest['file']}: {latest['verdict']}. {latest['reason']}")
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
            self._consult("bed_clear", self._show_status)

    def _show_status(self, answer: Json) -> None:
        bed = "clear" if answer.get("bed_clear") else "not confirmed clear"
        self.console.say(
            answer.get("error")
            or f"agent {answer['agent']} guards {answer['printer']}. The bed is {bed}; queued jobs: {answer['queued']}."
        )


def load_config(config: Any) -> SeqGuard:
    return SeqGuard(config)
