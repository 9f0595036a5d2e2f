"""Holds a print until the verdict is in, and sees to it that a refused one sends nothing."""

from __future__ import annotations

import hashlib
import logging
import math
import os
import threading
import time
import uuid
from typing import Any, Callable, TypeVar

from .lift import Lift
from .link import PROTOCOL, AgentLink, Json

Result = TypeVar("Result")

LOG = logging.getLogger("octoprint.plugins.seqguard")
MAX_TICKETS, MAX_PLATES = 16, 256
# Beside "refuse". No macro's moves are seen from here, so a job that cannot be judged cannot be guarded.
POLICIES = {"on_collision": ("mend", "warn"), "on_unknown": ("mend", "warn"), "on_missing_agent": ("warn", "guard")}
NO_AGENT = "The seqguard agent does not answer. Start it with `sudo systemctl start seqguard`."
# OctoPrint sends no line that starts with @. Dropping a script's line instead would stall the lines behind it.
NOTHING = "@seqguard"
JOB_SCRIPTS = {"script:beforePrintStarted", "script:afterPrintCancelled", "script:afterPrintDone"}
CHANGED = "The file changed while it was checked."


class Job:
    """One start of a file."""

    def __init__(self, name: str, order: Json | None = None, mending: str | None = None) -> None:
        self.name = name
        self.order = order  # if it comes from the agent's queue
        self.mending = mending  # "wanted" if the user asked for the mended copy, "done" if this is that copy
        self.state = "checking"  # then "printing" or "refused"
        self.stopping = self.over = False
        self.lift: Lift | None = None
        self.unchecked = False  # it must not go down beside a part before the agent has seen it
        self.held: list[str] = []  # the lines of the file that wait for that
        self.substitute: str | None = None


class Refusal(Exception):
    def __init__(self, why: str, answer: Json | None = None) -> None:
        super().__init__(why)
        self.answer = answer or {}


def identify(path: str) -> tuple[str, tuple[int, ...]]:
    """A file's SHA-256, and its `stamp` from before it was read."""
    before, sha256 = stamp(path), hashlib.sha256()
    with open(path, "rb") as file:
        for block in iter(lambda: file.read(1 << 20), b""):
            sha256.update(block)
    return sha256.hexdigest(), before


def stamp(path: str) -> tuple[int, ...]:
    about = os.stat(path)
    return about.st_ino, about.st_size, about.st_mtime_ns, about.st_ctime_ns


def finding(answer: Json) -> str:
    return f"It cannot be checked: {answer['error']}" if "error" in answer else str(answer.get("reason", ""))


def in_thread(work: Callable[..., None], *args: object) -> None:
    threading.Thread(target=work, args=args, name="seqguard", daemon=True).start()


class Gate:
    def __init__(
        self, printer: Any, files: Any, settings: Any, link: AgentLink, show: Callable[[Json | None], None]
    ) -> None:
        self.printer, self.files, self.settings, self.link, self.show = printer, files, settings, link, show
        self.job = Job("")
        self.job.over = True
        self.coming: Job | None = None  # a start of our own making, on its way to `before_script`
        self.starting = threading.RLock()
        self.last_print: str | None = None
        self.override: tuple[str, str] | None = None  # a file's name and SHA-256
        self.tickets: dict[str, Json] = {}
        self.notice: Json | None = None
        self.next_plates: dict[str, Json] = {}  # by mended plate: the notice that offers the one after it

    def policy(self, key: str) -> str:
        choice = str(self.settings.get([key]))
        return choice if choice in POLICIES[key] else "refuse"

    def activity(self) -> str:
        if not self.printer.is_operational():
            return "offline"
        if self.printer.is_paused():
            return "paused"
        if self.printer.is_printing():
            return "checking" if self.job.state != "printing" and not self.job.over else "printing"
        return "idle"

    def status(self) -> Json:
        job, activity, notice = self.job, self.activity(), self.notice
        if activity == "offline" and job.state == "printing":
            self._finish(job, "the connection to the printer was lost")
        return {
            **{key: self.policy(key) for key in POLICIES},
            "protocol": PROTOCOL,
            "session": self.link.session,
            "connected": self.link.connected,
            "activity": activity,
            "last_print": self.last_print,
            "tickets": self.tickets,
            "notice": notice,
            "next_plate": notice["file"] if notice and notice["kind"] == "next_plate" else "",
        }

    # OctoPrint's hooks. It logs an exception in them and prints on, so `filter_line` passes only what was approved.

    def before_script(self, comm: Any, name: str) -> Any:
        if name == "beforePrintStarted":
            self._finish(self.job, "it was restarted")
            self.job = Job("")
            self._begin(comm)
        elif name == "afterPrintDone":
            if self.job.state == "printing" and self.job.name in self.next_plates:
                self.notice = self.next_plates[self.job.name]
                self.show(self.notice)
            self._finish(self.job, None)
        elif name == "beforePrintResumed" and self.job.held:
            comm.set_job_on_hold(True)
            in_thread(self._check_late, comm, self.job)
        elif name == "afterPrintCancelled":
            self._finish(self.job, "it was cancelled")
            return NOTHING, None  # a line to hang the lift on, should the script be empty
        return None

    def filter_line(self, comm: Any, line: str, tags: set[str]) -> Any:
        job = self.job
        if job.state != "printing":
            if "source:file" in tags and not comm.isStreaming():
                self._stop(comm, job)
                return (None,)
            return NOTHING if tags & JOB_SCRIPTS and job.name else None
        if "source:file" in tags:
            lines: list[str] | None = self._job_line(job, line)
        elif comm.isBusy():
            lines = self._attempt(job, lambda lift: [*lift.end(), line] if line == NOTHING else lift.other_line(line))
        else:
            return None
        return lines if lines and lines != [line] else None

    def _job_line(self, job: Job, line: str) -> list[str]:
        if job.unchecked and (job.held or self._attempt(job, lambda lift: lift.goes_down(line))):
            if not job.held:
                why = "The head is about to go down beside a finished part, and the job has not been checked."
                self._announce("paused", job.name, f"{why} {NO_AGENT} Then resume.", {})
            job.held.append(line)
            return [*(self._attempt(job, lambda lift: lift.hold()) or []), "@pause"]
        own, job.held = [*job.held, line], []
        return self._attempt(job, lambda lift: [sent for line in own for sent in lift.job_line(line)]) or own

    def _attempt(self, job: Job, work: Callable[[Lift], Result]) -> Result | None:
        """The result of work for the lift, or None if a fault has switched it off. The print goes on without it."""
        if job.lift is None:
            return None
        try:
            return work(job.lift)
        except Exception as error:
            LOG.exception("the lift has failed")
            job.lift = None
            off = "The lift and the guard are" if job.unchecked else "The lift is"
            self._announce("warning", job.name, f"Internal error {error!r}. {off} off until the next print.", {})
            return None

    def _check_late(self, comm: Any, job: Job) -> None:
        """For a job that began without the agent. If it stays unchecked, its next line pauses it again."""
        try:
            sha256, _ = identify(self.files.path_on_disk("local", job.name))
            if self.override == (job.name, sha256):
                self.override, job.unchecked = None, False
            else:
                request = {"action": "check", "file": job.name, "sha256": sha256}
                answer = self.link.ask(request, self.settings.get_float(["max_wait"]), comm.isCancelling)
                verdict = (answer or {}).get("verdict")
                choice = self.policy("on_collision" if verdict == "collides" else "on_unknown")
                job.unchecked = answer is None or not (verdict == "safe" or choice == "warn")
                if job.unchecked:
                    self._announce("paused", job.name, finding(answer) if answer else NO_AGENT, {})
            if not job.unchecked and job.lift is not None:
                self.take_dismiss()
        except Exception as error:
            LOG.exception("cannot check %r", job.name)
            self._announce("paused", job.name, finding({"error": error}), {})
        finally:
            comm.set_job_on_hold(False)

    def _begin(self, comm: Any) -> None:
        about = self.printer.get_current_job()["file"]
        coming, name = self.coming, str(about["path"])
        job = self.job = coming if coming is not None and coming.name == name else Job(name)
        if about["origin"] != "local":
            self._announce("warning", name, "A job on the printer's own SD card cannot be checked.", {})
            self._approve(job, guarded=False)
            return
        comm.set_job_on_hold(True)
        in_thread(self._decide, comm, job)

    def _decide(self, comm: Any, job: Job) -> None:
        try:
            self._judge(comm, job)
        except Refusal as refusal:
            self._announce("refused", job.name, str(refusal), refusal.answer)
            self._mark(job, "refused", verdict=refusal.answer.get("verdict", "unknown"), reason=str(refusal))
        except Exception as error:
            LOG.exception("cannot check %r", job.name)
            self._announce("refused", job.name, finding({"error": error}), {})
            self._mark(job, "failed", error=str(error))
        finally:
            if job.state == "checking":
                job.state = "refused"
            comm.set_job_on_hold(False)
        if job.substitute is not None:
            self._wait_until(lambda: self.activity() in ("idle", "offline"))
            self._start(Job(job.substitute, job.order, "done"))
        elif job.state == "refused" and self._ticket_state(job) == "checking":
            self._mark(job, "deferred")

    def _judge(self, comm: Any, job: Job) -> None:
        """Approves the job, raises a refusal, or leaves it to be stopped without a word."""
        path, order = self.files.path_on_disk("local", job.name), job.order
        sha256, before = identify(path)
        if order and order.get("sha256") not in (None, sha256) and job.mending != "done":
            raise Refusal("It is no longer the file that was queued.")
        if self.override == (job.name, sha256) and not order:
            self.override = None
            self._approve(job)
            return
        policy = {"collides": self.policy("on_collision"), "unknown": self.policy("on_unknown")}
        if job.mending:
            policy = dict.fromkeys(policy, "mend" if job.mending == "wanted" else "refuse")
        request = {
            "action": "check",
            "file": job.name,
            "sha256": sha256,
            "mend_if": [verdict for verdict, choice in policy.items() if choice == "mend"],
            "queued": [order["ticket"], self.link.session] if order else None,
        }

        def abandoned() -> bool:
            return bool(self.job is not job or comm.isCancelling() or not comm.isBusy())

        answer = self.link.ask(request, self.settings.get_float(["max_wait"]), abandoned)
        if abandoned():
            self._mark(job, "failed", error="it was cancelled before it began")
            return
        if order and not (answer and answer.get("recorded")):
            return
        if stamp(path) != before or (answer and answer.get("changed")):
            raise Refusal(CHANGED)
        # Other plugins can start a file in its middle. Three bytes are a byte-order mark.
        from_its_start = (comm.getFilePosition() or {}).get("pos", 0) <= 3
        if answer and not from_its_start:
            answer = {"verdict": "unknown", "reason": "It starts in the middle of the file, which cannot be checked."}
        if answer is None:
            choice = self.policy("on_missing_agent")
            if choice == "guard" and from_its_start and job.mending != "wanted":
                job.unchecked = True
                self._approve(job)
                why = f"{NO_AGENT} The print pauses if the head is to go down beside a finished part."
                self._announce("warning", job.name, why, {})
            else:
                self._apply(job, choice, NO_AGENT, {})
        elif answer.get("verdict") == "safe":
            self._approve(job)
        else:
            self._apply(job, policy.get(answer.get("verdict", ""), policy["unknown"]), finding(answer), answer)

    def _apply(self, job: Job, choice: str, why: str, answer: Json) -> None:
        outputs = answer.get("outputs") or []
        if choice == "warn":
            self._approve(job)
            self._announce("warning", job.name, why, answer)
        # Unasked, the first of several plates would pass for the whole job.
        elif choice == "mend" and (len(outputs) == 1 or (outputs and job.mending)):
            job.substitute = outputs[0]
            self._announce("substituted", job.name, why, answer)
        else:
            raise Refusal(why, answer)

    def _approve(self, job: Job, guarded: bool = True) -> None:
        lifts = guarded and self.settings.get_boolean(["lift"])
        ceiling = float(self.printer.get_current_connection()[3]["volume"]["height"])
        job.lift = Lift(self.settings.get_float(["lift_clearance"]) if lifts else None, ceiling)
        self.last_print = job.order["ticket"] if job.order else uuid.uuid4().hex
        job.state = "printing"
        self._mark(job, "printing", printed=job.name)
        if guarded and self.notice and self.notice["kind"] != "substituted":
            self.take_dismiss()

    def _stop(self, comm: Any, job: Job) -> None:
        """Cancels at the file's first line. Any sooner, OctoPrint's queued change to "printing" would undo it."""

        def cancel() -> None:
            try:
                self._wait_until(lambda: self.printer.get_state_id() != "STARTING")
                self.printer.cancel_print(tags={"plugin:seqguard"})
            finally:
                job.stopping = False
                comm.set_job_on_hold(False)

        if not job.stopping:
            job.stopping = True
            comm.set_job_on_hold(True)
            in_thread(cancel)

    @staticmethod
    def _wait_until(condition: Callable[[], bool]) -> None:
        deadline = time.monotonic() + 60
        while not condition() and time.monotonic() < deadline:
            time.sleep(0.02)

    def _finish(self, job: Job, fault: str | None) -> None:
        if not job.over and job.state == "printing":
            if fault is None:
                self._mark(job, "complete")
            else:
                self._mark(job, "failed", error=f"the print did not finish: {fault}")
        job.over = True

    def _ticket_state(self, job: Job) -> object:
        return self.tickets.get(job.order["ticket"], {}).get("state") if job.order else None

    def _mark(self, job: Job, state: str, **details: object) -> None:
        if job.order:
            ticket = job.order["ticket"]
            others = [entry for entry in self.tickets.items() if entry[0] != ticket][1 - MAX_TICKETS :]
            self.tickets = {**dict(others), ticket: {"state": state, **details}}
            self.link.emit({"type": "printer"})

    def _announce(self, kind: str, name: str, why: str, answer: Json) -> None:
        LOG.info("%s: %r: %r", kind, name, why)
        keys = ("outputs", "mending", "mend_error", "mend_notes", "page_url", "too_big")
        kept: Json = {key: answer[key] for key in keys if key in answer}
        self.notice = {"kind": kind, "file": name, "reason": why, **kept}
        self.show(self.notice)
        if kind != "arranged":
            self._note_plates(name, answer.get("outputs") or [])

    def _note_plates(self, name: str, plates: list[str]) -> None:
        for number, (done, due) in enumerate(zip(plates, plates[1:]), 2):
            why = f"This is plate {number} of {len(plates)} of {name}. Is the bed clear?"
            self.next_plates[done] = {"kind": "next_plate", "file": due, "reason": why}
        for last in plates[-1:]:
            self.next_plates.pop(last, None)
        self.next_plates = dict(list(self.next_plates.items())[-MAX_PLATES:])

    def _start(self, job: Job) -> bool:
        """OctoPrint selects and starts in the caller's thread, so `before_script` has run when this returns."""
        with self.starting:
            try:
                if self.activity() == "idle":
                    self.coming = job
                    self.printer.select_file(job.name, False, printAfterSelect=True, tags={"plugin:seqguard"})
            except Exception as error:
                self._mark(job, "failed", error=f"OctoPrint cannot load the file: {error}")
                return False
            finally:
                self.coming = None
            if self.job is not job:
                self._mark(job, "deferred")
            return self.job is job

    # Commands of the plugin's API

    def take_print(self, order: Json) -> None:
        if not all(isinstance(order.get(key), str) for key in ("ticket", "file")):
            raise ValueError("An order needs a ticket and a file.")
        job = Job(order["file"], order)
        with self.starting:
            if self._ticket_state(job) in (None, "deferred"):
                current = (order.get("session"), order.get("last_print")) == (self.link.session, self.last_print)
                self._mark(job, "checking" if current else "deferred")
                if current:
                    self._start(job)

    def take_print_mended(self, name: str) -> None:
        if not self._start(Job(name, mending="wanted")):
            raise ValueError("The printer is not ready, or the file is gone.")

    def take_override(self, name: str) -> None:
        self.override = name, identify(self.files.path_on_disk("local", name))[0]
        self._announce("override", name, "Its next start is not checked.", {})

    def take_notice(self, notice: Json) -> None:
        name, shown = str(notice.get("file")), self.notice or {}
        if notice.get("action") == "arrange":
            said = notice.get("error") or notice.get("reason") or " ".join(notice.get("notes", []))
            self._announce("arranged", name, str(said), notice)
        elif notice.get("action") == "fix" and notice.get("mend") != "by_height":
            self._note_plates(name, notice.get("outputs") or [])
        elif notice.get("action") == "fix":
            if shown.get("kind") in (None, "arranged", "by_height"):
                self._announce("by_height", name, " ".join(notice.get("notes", [])), notice)
        elif notice.get("verdict") != "safe" and not (self.job.held and not self.job.over):
            same = shown.get("file") == name and shown["kind"] in ("refused", "warning", "substituted")
            self._announce(shown["kind"] if same else "unsafe", name, finding(notice), notice)

    def take_split(self, name: str) -> None:
        def split() -> None:
            answer = self.link.ask({"action": "split", "file": name}, math.inf)
            self.take_notice({**(answer or {"error": NO_AGENT}), "action": "arrange", "file": name})

        self._announce("arranged", name, "It is being cut into pieces.", {})
        threading.Thread(target=split, daemon=True).start()

    def take_bed_clear(self) -> None:
        answer = self.link.ask({"action": "bed_clear"}, 30) or {"error": "The seqguard agent does not answer."}
        if "error" in answer:
            raise ValueError(answer["error"])

    def take_dismiss(self) -> None:
        self.notice = None
        self.show(None)
