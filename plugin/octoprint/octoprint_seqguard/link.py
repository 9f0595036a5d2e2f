"""The way to the agent, which polls for events and posts its answers."""

from __future__ import annotations

import collections
import threading
import time
import uuid
from typing import Any, Callable, Dict

Json = Dict[str, Any]

PROTOCOL = 1
# Seconds without a sign of life after which the agent counts as missing: at first, and once it has answered.
FIRST_SILENCE, LATER_SILENCE = 5.0, 20.0
POLL_SECONDS = 10.0
MAX_EVENTS = 256


class AgentLink:
    def __init__(self) -> None:
        self.session = uuid.uuid4().hex
        self.changed = threading.Condition()
        self.events: collections.deque[Json] = collections.deque(maxlen=MAX_EVENTS)
        self.count = 0  # of all events so far
        self.answers: dict[str, Json | None] = {}
        self.polled_at = -float("inf")
        self.closed = False

    @property
    def connected(self) -> bool:
        return time.monotonic() - self.polled_at < POLL_SECONDS + FIRST_SILENCE

    def close(self) -> None:
        with self.changed:
            self.closed = True
            self.changed.notify_all()

    def emit(self, event: Json) -> None:
        with self.changed:
            self.events.append(event)
            self.count += 1
            self.changed.notify_all()

    def poll(self, cursor: object) -> Json:
        """The events after `cursor`, as soon as there are any. `fresh` says that some may have been missed."""
        with self.changed:
            self.polled_at = time.monotonic()
            session, _, number = str(cursor).partition(":")
            seen = int(number) if session == self.session and number.isdecimal() else -1
            self.changed.wait_for(lambda: self.count != seen or self.closed, POLL_SECONDS)
            first = self.count - len(self.events)
            fresh = not first <= seen <= self.count
            events = [] if fresh else list(self.events)[seen - first :]
            return {"fresh": fresh, "events": events, "cursor": f"{self.session}:{self.count}"}

    def take_answer(self, message: Json) -> None:
        name = str(message.get("id"))
        with self.changed:
            if name in self.answers and not (message.get("pending") and self.answers[name]):
                self.answers[name] = message
                self.changed.notify_all()

    def ask(self, request: Json, max_wait: float, give_up: Callable[[], bool] = lambda: False) -> Json | None:
        """The answer, or None if the agent is missing. The request is repeated, so the agent may restart meanwhile."""
        name = uuid.uuid4().hex
        began = repeat_at = time.monotonic()
        missing_at = began + FIRST_SILENCE
        with self.changed:
            try:
                while time.monotonic() < missing_at and not (self.closed or give_up()):
                    if time.monotonic() > began + max_wait:
                        return {"error": f"the agent is still at work after {max_wait:.0f} s"}
                    self.answers[name] = None
                    if time.monotonic() >= repeat_at:
                        repeat_at = time.monotonic() + 1.0
                        self.emit({"type": "request", "request": {**request, "id": name, "protocol": PROTOCOL}})
                    answer = self.changed.wait_for(lambda: self.answers[name], repeat_at - time.monotonic())
                    if answer and not answer.get("pending"):
                        return answer
                    if answer:
                        missing_at = time.monotonic() + LATER_SILENCE
                return None
            finally:
                self.answers.pop(name, None)
