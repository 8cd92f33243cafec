"""Accounts: hashed passwords, a role for each site, API tokens, and a brake on guessing."""

import hashlib
import json
import secrets
import threading
from typing import NamedTuple

from argon2 import PasswordHasher
from argon2.exceptions import VerificationError

from trenchwatch.site.errors import InputError, suggest
from trenchwatch.site.times import HOUR, MINUTE, SECOND
from trenchwatch.store import records
from trenchwatch.store.journal import Journal

ROLES = ("viewer", "engineer", "logger")
EVERY_SITE = "*"
# The roles that sign in to each.
ENTRANCES = {"page": ("viewer", "engineer"), "broker": ("logger",)}
FREE_TRIES = 5
_ROLES_ONCE_HELD = "roles once held"
_hasher = PasswordHasher(time_cost=2, memory_cost=19_456, parallelism=1)


class User(NamedTuple):
    name: str
    roles: dict[str, str]
    # Changes with the password, which ends every sign-in made with the old one.
    stamp: str = ""

    def role(self, site: str) -> str | None:
        return self.roles.get(site) or self.roles.get(EVERY_SITE)


class TooManyTries(Exception):
    def __init__(self, wait_s: int) -> None:
        super().__init__(f"Too many wrong passwords. Try again in {wait_s} s.")
        self.wait_s = wait_s


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()


def signing_key(journal: Journal) -> bytes:
    """The data folder's secret, for links and sign-ins."""
    if (key := journal.load("", "signing_key", bytes)) is None:
        journal.save("", "signing_key", key := secrets.token_bytes(32))
    return key


class Accounts:
    def __init__(self, journal: Journal) -> None:
        self.journal = journal
        self._failures: dict[tuple[str, str], tuple[int, int]] = {}
        self._one_at_a_time = threading.Lock()

    def all(self) -> list[User]:
        rows = self.journal.query("SELECT name, roles, password FROM users ORDER BY name")
        return [User(name, json.loads(roles), _digest(password)[:16]) for name, roles, password in rows]

    def get(self, name: str) -> User | None:
        return next((user for user in self.all() if user.name == name), None)

    def exist(self, *roles: str) -> bool:
        return any(role in roles for user in self.all() for role in user.roles.values())

    def guard(self, *roles: str) -> bool:
        """Whether what these roles use needs a login, even on loopback. It still does once their accounts are gone."""
        return self.exist(*roles) or not self._roles_once_held().isdisjoint(roles)

    def is_shut(self, entrance: str) -> bool:
        """Whether it needs a login that nobody has."""
        return self.guard(*ENTRANCES[entrance]) and not self.exist(*ENTRANCES[entrance])

    def open_to_anyone(self, entrance: str, now: int) -> None:
        roles = ENTRANCES[entrance]
        with self.journal.transaction():
            holders = [user.name for user in self.all() if set(roles) & set(user.roles.values())]
            if holders:
                raise InputError(f"The {entrance} still has accounts: {', '.join(holders)}. Remove them first.")
            self.journal.save("", _ROLES_ONCE_HELD, self._roles_once_held() - set(roles))
            records.audit(self.journal, EVERY_SITE, now, "command line", "opened to anyone", entrance)

    def _roles_once_held(self) -> set[str]:
        return self.journal.load("", _ROLES_ONCE_HELD, set[str]) or set()

    def _remember_roles(self) -> None:
        """Before each change, not after it, so that accounts made by an earlier release count too."""
        held = {role for user in self.all() for role in user.roles.values()}
        self.journal.save("", _ROLES_ONCE_HELD, self._roles_once_held() | held)

    def _known(self, name: str) -> User:
        if (user := self.get(name)) is None:
            raise InputError(f"There is no user {name!r}. {suggest(name, (u.name for u in self.all()))}")
        return user

    def put(self, name: str, password: str | None, roles: dict[str, str], now: int) -> None:
        """Add a user, or give one more roles or a new password."""
        if password is not None and len(password) < 10:
            raise InputError("The password must have at least 10 characters.")
        if not name.strip() or not name.isprintable():
            raise InputError("A user's name must be printable text.")
        old = self.get(name) if password else self._known(name)
        row = (name, password and _hasher.hash(password), json.dumps({**(old.roles if old else {}), **roles}))
        with self.journal.transaction() as db:
            self._remember_roles()
            sql = "REPLACE INTO users VALUES (?1, ifnull(?2, (SELECT password FROM users WHERE name = ?1)), ?3)"
            db.execute(sql, row)
            for site, role in roles.items():
                records.audit(self.journal, site, now, "command line", "role given", name, role=role)

    def remove(self, name: str, now: int) -> None:
        user = self._known(name)
        with self.journal.transaction() as db:
            self._remember_roles()
            db.execute("DELETE FROM users WHERE name = ?", (name,))
            db.execute("DELETE FROM tokens WHERE user = ?", (name,))
            for site in user.roles:
                records.audit(self.journal, site, now, "command line", "user removed", name)

    def new_token(self, name: str) -> str:
        """Replaces the user's earlier token. Only its hash is kept."""
        token = "tw_" + secrets.token_urlsafe(32)
        with self.journal.transaction() as db:
            db.execute("DELETE FROM tokens WHERE user = ?", (self._known(name).name,))
            db.execute("INSERT INTO tokens VALUES (?, ?)", (_digest(token), name))
        return token

    def has_token(self, name: str) -> bool:
        return bool(self.journal.query("SELECT 1 FROM tokens WHERE user = ?", (name,)))

    def end_session(self, session: str) -> None:
        """It is kept past the session's life, since a clock that is set back would revive it."""
        self.journal.save("", f"signed out {_digest(session)}", True)

    def has_ended(self, session: str) -> bool:
        return bool(self.journal.load("", f"signed out {_digest(session)}", bool))

    def by_token(self, token: str) -> User | None:
        rows = self.journal.query("SELECT user FROM tokens WHERE hash = ?", (_digest(token),))
        return self.get(rows[0][0]) if rows else None

    def by_password(self, name: str, password: str, address: str, now: int) -> User | None:
        """Wrong guesses slow a name from one address only, so a stranger cannot lock its owner out."""
        with self._one_at_a_time:
            # A clock that has been set back must not lengthen a wait by its step.
            failures = self._failures.items()
            self._failures = {who: (count, min(last, now)) for who, (count, last) in failures if now - last < HOUR}
            count, last = self._failures.get((name[:200], address), (0, 0))
            wait = min(SECOND * 2 ** min(count - FREE_TRIES + 1, 10), 15 * MINUTE)
            if count >= FREE_TRIES and now < last + wait:
                raise TooManyTries(-((now - last - wait) // SECOND))
            rows = self.journal.query("SELECT password FROM users WHERE name = ?", (name,))
            try:
                if not rows:
                    _hasher.hash(password)  # So that an unknown name takes as long.
                elif _hasher.verify(rows[0][0], password):
                    self._failures.pop((name[:200], address), None)
                    return self.get(name)
            except VerificationError:
                pass
            self._failures[name[:200], address] = (count + 1, now)
            return None
