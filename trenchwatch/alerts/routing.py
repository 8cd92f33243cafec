"""Who hears of an alert."""

from typing import NamedTuple

from trenchwatch.analysis.checks.registry import is_margin, one_of_several_casings, scope_of
from trenchwatch.analysis.results import Key
from trenchwatch.site.levels import ALARM, Level
from trenchwatch.site.limits import Scope
from trenchwatch.site.model import Site
from trenchwatch.site.people import Contact
from trenchwatch.site.times import MINUTE, SECOND, local

# Stands for the site-wide Apprise URLs. No contact of a site file can have an empty name.
CHAT = Contact.model_construct(name="")
_MINUTES_A_DAY = 24 * 60


def _covering(site: Site, subject: str) -> set[str]:
    """The names by which a contact can follow a subject. Works, buildings and groups cover their instruments."""
    names = {subject}
    if instrument := site.instruments.get(subject):
        names.update(name for name in (instrument.group, instrument.section) if name)
        names.update(name for name, building in site.buildings.items() if subject in building.points)
    for name, trench in site.trenches.items():
        if subject in trench.instruments:
            names.add(name)
        for piezometer in trench.piezometers:
            if subject == f"{name}/{piezometer}":
                names.update((name, piezometer))
    for name, section in site.sections.items():
        parts = [f"{name}/{part}" for part in (*section.struts, *section.inclinometers[1:])]
        if subject in parts or subject in section.instruments:
            names.add(name)
    return names


def _resting_on(site: Site, key: Key) -> set[str]:
    """A building's checks rest on its points' groups. Those of one casing among several rest on it, and its group."""
    if scope_of(key) is Scope.BUILDING and key[0] in site.buildings:
        return {site.instruments[point].group or "" for point in site.buildings[key[0]].points}
    if casing := one_of_several_casings(site, key):
        return {casing, site.instruments[casing].group or ""}
    return set()


def _follows(site: Site, contact: Contact, key: Key) -> bool:
    if not contact.subjects or scope_of(key) is Scope.SERVICE:
        return True
    return not (_covering(site, key[0]) | _resting_on(site, key)).isdisjoint(contact.subjects)


def followers(site: Site, key: Key) -> list[str]:
    """The names of the contacts who follow only some subjects, this among them."""
    return [contact.name for contact in site.contacts if contact.subjects and _follows(site, contact, key)]


def recipients(site: Site, key: Key, level: Level, waited: int, now: int) -> list[Contact]:
    """`waited` is how long an alarm has gone unacknowledged."""
    moment = local(now, site.zone)
    on_duty = [
        contact
        for contact in site.contacts
        if Level.named(contact.level) <= level and contact.on_duty(moment) and _follows(site, contact, key)
    ]
    managers = [contact for contact in on_duty if contact.role == "manager"]
    technicians = [contact for contact in on_duty if contact.role == "technician" and not is_margin(key)]
    first = [contact for contact in managers if not contact.escalate_after_s]
    if scope_of(key) is Scope.INSTRUMENT:
        return technicians or first
    if level < ALARM:
        return first + technicians
    if not first:
        return list(site.contacts)
    above = [contact for contact in managers if 0 < round(contact.escalate_after_s * SECOND) <= waited]
    return first + technicians + above


class Number(NamedTuple):
    phone: str
    # Empty for the site's own.
    name: str = ""


def number_to_ring(site: Site, caller: str, now: int) -> Number | None:
    """The site's own, or else that of another manager of the whole site: one who is on duty, if any is."""
    if site.phone:
        return Number(site.phone)
    moment = local(now, site.zone)
    others = [one for one in site.contacts if one.role == "manager" and not one.subjects and one.name != caller]
    others.sort(key=lambda one: (not one.on_duty(moment), one.escalate_after_s))
    return next((Number(one.sms, one.name) for one in others if one.sms), None)


def next_shift_change(site: Site, now: int) -> int | None:
    """A time that is no later than the next change of who is on duty. None if that never changes."""
    changes = {minute for contact in site.contacts for minute in contact.shift_changes()}
    if not changes:
        return None
    moment = local(now, site.zone)
    minute = 60 * moment.hour + moment.minute
    to_next_change = min((change - minute - 1) % _MINUTES_A_DAY + 1 for change in changes)
    # Daylight saving moves the site's clock on the half hour.
    to_half_hour = 30 - minute % 30
    return now - now % MINUTE + min(to_next_change, to_half_hour) * MINUTE
