"""Site files while the service runs: the last good version stays in force."""

import logging
from pathlib import Path

from trenchwatch.site import parse_site
from trenchwatch.site.errors import InputError
from trenchwatch.site.loader import SiteText, read_site
from trenchwatch.site.model import Site
from trenchwatch.site.register import Register
from trenchwatch.store.journal import Journal

log = logging.getLogger(__name__)


def _kept(journal: Journal, owner: str, name: str) -> SiteText | None:
    toml = journal.load(owner, name, str)
    registers = journal.load(owner, f"register of {name}", list[Register]) or []
    return SiteText(toml, next(iter(registers), None)) if toml else None


class SiteFile:
    """With its register and its drawing, if it has them."""

    def __init__(self, path: Path, journal: Journal | None) -> None:
        """With a journal that has seen this file, a broken one starts from its last good version."""
        self.path, self.key = path, f"site file {path.resolve()}"
        self.error: str | None = None
        try:
            self.text = read_site(path)
            self.site = parse_site(self.text, str(path))
        except InputError as error:
            if not path.exists() or not (kept := journal and _kept(journal, "", self.key)):
                raise
            log.error("%s\nThe last good version stays in force.", error)
            self.text, self.site, self.error = kept, parse_site(kept, str(path)), str(error)
        self._seen = self._tried = self.text

    def previous(self, journal: Journal) -> Site | None:
        """The version that was last in force, if it differs."""
        text = _kept(journal, self.site.id, "site file")
        return parse_site(text, "the last site file") if text and text != self.text._replace(drawing=None) else None

    def remember(self, journal: Journal, text: SiteText) -> None:
        with journal.transaction():
            for owner, name in ((self.site.id, "site file"), ("", self.key)):
                journal.save(owner, name, text.toml)
                journal.save(owner, f"register of {name}", [text.register] if text.register else [])

    def edited(self) -> tuple[Site, SiteText] | None:
        """A new good version, once the file has looked the same twice and so is not half saved."""
        try:
            text = read_site(self.path)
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
