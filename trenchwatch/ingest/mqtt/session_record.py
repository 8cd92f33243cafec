"""What the journal remembers of our lasting session at a broker."""

import secrets
import sqlite3
from contextlib import suppress
from enum import Enum, auto

from trenchwatch.store.journal import Journal

# Names in the journal.
_CLIENT_ID = "client id"
_RENEWED = "session with retain as published"
_SUBSCRIBED = "session subscribed"


class Earlier(Enum):
    """Whether this data folder has had a session at this broker."""

    NONE = auto()
    HERE = auto()
    # The first release made a client id when it was given a broker, and did not note which.
    SOMEWHERE = auto()


def own_client_id(journal: Journal) -> str:
    """It names our lasting session at the broker, so it lives as long as the data does."""
    own = journal.load("", _CLIENT_ID, str)
    if own is None:
        own = f"trenchwatch-{secrets.token_hex(5)}"
        with journal.transaction():
            journal.save("", _CLIENT_ID, own)
            journal.save("", _SUBSCRIBED, "")
    return own


class SessionRecord:
    """It reads the journal only at the start, so that a later failure of that cannot end a connection."""

    def __init__(self, journal: Journal | None, client_id: str, place: str) -> None:
        self._journal = journal
        self._client_id = client_id
        self._name = f"{client_id} at {place}"
        names = (_CLIENT_ID, _RENEWED, _SUBSCRIBED)
        self._saved = {name: journal.load("", name, str) if journal else None for name in names}
        self.earlier = self._earlier_as_saved()
        # Whether the session's subscriptions were made without Retain As Published.
        self.needs_renewal = journal is not None and self._saved[_RENEWED] != client_id

    def _earlier_as_saved(self) -> Earlier:
        if self._saved[_SUBSCRIBED] == self._name:
            return Earlier.HERE
        if self._saved[_SUBSCRIBED] is None and self._saved[_CLIENT_ID]:
            return Earlier.SOMEWHERE
        return Earlier.NONE

    def note_subscribed(self, *, version_5: bool) -> None:
        self.earlier = Earlier.HERE
        self.needs_renewal = self._journal is not None and not version_5
        self._save(_SUBSCRIBED, self._name)
        self._save(_RENEWED, self._client_id if version_5 else "")

    def _save(self, name: str, value: str) -> None:
        if self._journal and self._saved[name] != value:
            with suppress(sqlite3.Error):
                self._journal.save("", name, value)
                self._saved[name] = value
