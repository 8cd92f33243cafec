"""Who hears of an alert."""

from trenchwatch.site import Site
from trenchwatch.site.limits import ALARM, CHECKS, LEVELS
from trenchwatch.site.people import Contact
from trenchwatch.site.results import Key
from trenchwatch.site.times import SECOND, local

# Stands for the site-wide Apprise URLs. No contact of a site file can have an empty name.
CHAT = Contact.model_construct(name="")


def _follows(site: Site, contact: Contact, key: Key) -> bool:
    """A trench or a section covers its parts and its instruments."""
    subject, check = key
    if not contact.subjects or (CHECKS[check].scope == "other" and check != "instrument"):
        return True
    names = {subject}
    for name, trench in site.trenches.items():
        own = [p for p in trench.piezometers if subject == f"{name}/{p}"]
        names.update([name, *own] if own or subject in (*trench.piezometers, trench.slurry, trench.cutter) else [])
    for name, section in site.sections.items():
        parts = [f"{name}/{strut}" for strut in section.struts] + [strut.gauge for strut in section.struts.values()]
        parts += [section.inclinometer, section.dig_level, section.heave_gauge]
        parts += [section.aquifer.piezometer] if section.aquifer else []
        names.update([name] if subject in parts else [])
    return not names.isdisjoint(contact.subjects)


def recipients(site: Site, key: Key, rank: int, waited: int, now: int) -> list[Contact]:
    """`waited` is how long an alarm has gone unacknowledged."""
    moment = local(now, site.zone)
    on_duty = [
        c for c in site.contacts if LEVELS.index(c.level) <= rank and c.on_duty(moment) and _follows(site, c, key)
    ]
    technicians = [c for c in on_duty if c.role == "technician" and CHECKS[key[1]].scope == "other"]
    first = [c for c in on_duty if c.role == "manager" and not c.escalate_after_s]
    if key[1] == "instrument":
        return technicians or first
    if rank < ALARM:
        return first + technicians
    if not first:
        return list(site.contacts)
    later = [c for c in on_duty if c.role == "manager" and 0 < c.escalate_after_s * SECOND <= waited]
    return first + technicians + later
