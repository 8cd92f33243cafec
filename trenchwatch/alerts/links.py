"""Signed, expiring links, short enough for a Japanese SMS."""

import base64
import hmac
import json
from functools import cached_property
from typing import NamedTuple

from trenchwatch.store.accounts import signing_key
from trenchwatch.store.journal import Journal


class Link(NamedTuple):
    site: str
    contact: str
    alerts: list[int]
    expires: int


class Links:
    """A token is a row's number and 88 bits of a signature over the whole row."""

    def __init__(self, journal: Journal, base_url: str) -> None:
        self.journal = journal
        self.base_url = base_url.rstrip("/")

    @cached_property
    def _key(self) -> bytes:
        return signing_key(self.journal)

    def _token(self, number: int, link: Link) -> str:
        signature = hmac.digest(self._key, json.dumps([number, *link]).encode(), "sha256")[:11]
        return base64.b64encode(number.to_bytes(4) + signature, b"-_").decode()

    def make(self, link: Link) -> str:
        with self.journal.transaction() as db:
            row = (link.site, link.contact, json.dumps(link.alerts), link.expires)
            number = db.execute("INSERT INTO links VALUES (NULL, ?, ?, ?, ?)", row).lastrowid or 0
        return f"{self.base_url}/a/{self._token(number, link)}"

    def read(self, token: str, now: int) -> Link | None:
        try:
            number = int.from_bytes(base64.b64decode(token, b"-_", validate=True)[:4])
        except ValueError:
            return None
        sql = "SELECT site, contact, alerts, expires FROM links WHERE id = ? AND expires > ?"
        for site, contact, alerts, expires in self.journal.query(sql, (number, now)):
            link = Link(site, contact, json.loads(alerts), expires)
            return link if hmac.compare_digest(self._token(number, link), token) else None
        return None
