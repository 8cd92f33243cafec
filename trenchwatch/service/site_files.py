"""Site files while the service runs: the last good version stays in force."""

import logging
from pathlib import Path

from trenchwatch.site import parse_site
from trenchwatch.site.errors import InputError
from trenchwatch.site.loader import read_site_text
from trenchwatch.site.model import Site
from trenchwatch.store.journal import Journal

log = logging.getLogger(__name__)


class SiteFile:
    def __init__(self, path: Path, journal: Journal | None) -> None:
        """With a journal that has seen this file, a broken one starts from its last good version."""
        self.path, self.key = path, f"site file {path.resolve()}"
        self.error: str | None = None
        try:
            self.text = read_site_text(path)
            self.site = parse_site(self.text, str(path))
        except InputError as error:
            if not path.exists() or not (kept := journal and journal.load("", self.key, str)):
                raise
            log.error("%s\nThe last good version stays in force.", error)
            self.text, self.site, self.error = kept, parse_site(kept, str(path)), str(error)
        self._seen = self._tried = self.text

    def previous(self, journal: Journal) -> Site | None:
        """The version that was last in force, if it differs."""
        text = journal.load(self.site.id, "site file", str)
        return parse_site(text, "the last site file") if text and text != self.text else None

    def remember(self, journal: Journal, text: str) -> None:
        with journal.transaction():
            journal.save(self.site.id, "site file", text)
            journal.save("", self.key, text)

    def edited(self) -> tuple[Site, str] | None:
        """A new good version, once the file has looked the same twice and so is not half saved."""
        try:
            text = read_site_text(self.path)
            settled, self._seen = text == self._seen, text
            if text == self.text:
                self.error, self._tried = None, text
            if not settled or text in (self.text, self._tried):
                return None
            self._tried = text
            site = parse_site(text, str(self.path))
            if site.id != self.site.id:
                raise InputError(f"{self.path}: id: cannot change while the service runs. Restart it.")
        except InputError as error:
            if str(error) != self.error:
                log.error("%s\nThe last good version stays in force.", error)
            self.error = str(error)
            return None
        # Offered again until the caller has put it in force.
        self._tried = self.text
        return site, text
