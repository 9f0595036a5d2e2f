"""Vouches to the agent for the users who open its page from OctoPrint's tab."""

from __future__ import annotations

import secrets
import threading
import time
from typing import Callable

TICKET_SECONDS = 60.0
MAX_KEPT = 64


class Passes:
    """A browser gets a ticket, which the agent exchanges once for a token. The token stays with the agent."""

    def __init__(self, may_use_page: Callable[[str], bool]) -> None:
        self.may_use_page = may_use_page
        self.lock = threading.Lock()
        self.tickets: dict[str, tuple[str, float]] = {}  # each with its user, and when it runs out
        self.tokens: dict[str, str] = {}  # each with its user

    def issue(self, user: str) -> str:
        ticket = secrets.token_urlsafe()
        with self.lock:
            kept = list(self.tickets.items())[1 - MAX_KEPT :]
            self.tickets = {**dict(kept), ticket: (user, time.monotonic() + TICKET_SECONDS)}
        return ticket

    def redeem(self, ticket: str) -> str | None:
        token = secrets.token_urlsafe()
        with self.lock:
            user, until = self.tickets.pop(ticket, ("", -float("inf")))
            if time.monotonic() > until:
                return None
            self.tokens = {**dict(list(self.tokens.items())[1 - MAX_KEPT :]), token: user}
        return self.vouch(token)

    def vouch(self, token: str) -> str | None:
        """The token, for as long as its user has the rights and has not logged out."""
        user = self.tokens.get(token)
        return token if user is not None and self.may_use_page(user) else None

    def revoke(self, user: object) -> None:
        with self.lock:
            self.tokens = {token: own for token, own in self.tokens.items() if own != user}
