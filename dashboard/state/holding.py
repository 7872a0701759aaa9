"""Uploads that outlast their tab's connection, so that the tab can take them up again."""

from __future__ import annotations

import asyncio
import copy
import secrets
from dataclasses import dataclass

from dashboard.state.workspace import Choices, Source

OWN_COMPUTER_SECONDS, SHARED_SERVER_SECONDS = 12 * 3600, 30 * 60
MOST_WAITING = 8


@dataclass
class _Held:
    source: Source
    choices: Choices
    timer: asyncio.TimerHandle | None = None
    claimed: bool = False


class Holding:
    """Each upload goes by a secret ticket, which only its tab's own storage has. Use it on the event loop.

    A `private` server is one that only this computer can reach.
    """

    def __init__(self, private: bool) -> None:
        self.private = private
        self._held: dict[str, _Held] = {}

    @property
    def promise(self) -> str:
        if self.private:
            return (
                "Your data are held in this computer's memory, for this tab only: over a reload or a lost connection, "
                f"for up to {OWN_COMPUTER_SECONDS // 3600} hours, or until stmodels stops."
            )
        return (
            "Your data are held in the server's memory, for this tab only: over a lost connection for up to "
            f"{SHARED_SERVER_SECONDS // 60} minutes, but not over a reload."
        )

    @staticmethod
    def new_ticket() -> str:
        return secrets.token_urlsafe(32)

    def keep(self, ticket: str, source: Source, choices: Choices) -> None:
        self._held[ticket] = _Held(source, choices)

    def claim(self, ticket: str) -> tuple[Source, Choices] | None:
        """The choices are a copy, since a duplicated tab brings the ticket of one that is still open."""
        if (held := self._held.get(ticket)) is None:
            return None
        held.claimed = True
        if held.timer is not None:
            self.drop(ticket)
        return held.source, copy.deepcopy(held.choices)

    def wait_for_return(self, ticket: str, loop: asyncio.AbstractEventLoop) -> None:
        """The tab's session has ended."""
        if (held := self._held.get(ticket)) is None or held.claimed:
            self.drop(ticket)
            return
        held.timer = loop.call_later(OWN_COMPUTER_SECONDS if self.private else SHARED_SERVER_SECONDS, self.drop, ticket)
        waiting = sorted((one.timer.when(), key) for key, one in self._held.items() if one.timer is not None)
        for _, oldest in waiting[:-MOST_WAITING]:
            self.drop(oldest)

    def drop(self, ticket: str) -> None:
        if (held := self._held.pop(ticket, None)) is not None and held.timer is not None:
            held.timer.cancel()
