"""Putting notices into words, and into the outbox."""

import logging
import secrets
from collections.abc import Callable, Iterable, Mapping
from urllib.parse import quote

from trenchwatch.alerts import messages, outbox
from trenchwatch.alerts.courier import Courier, Parcel
from trenchwatch.alerts.letters import Letter
from trenchwatch.alerts.links import Link, Links
from trenchwatch.alerts.messages import Announcement, Message
from trenchwatch.alerts.notices import ALERTING, Item, Kind, Notice
from trenchwatch.alerts.plot import picture
from trenchwatch.alerts.routing import CHAT
from trenchwatch.analysis.results import Key, Result
from trenchwatch.analysis.situation import Situation
from trenchwatch.site.levels import WARNING, Level
from trenchwatch.site.model import Site
from trenchwatch.site.people import Contact
from trenchwatch.site.readings import Column
from trenchwatch.site.times import SECOND
from trenchwatch.site.words import Language

log = logging.getLogger(__name__)


class Poster:
    """Messages are posted within the transaction that records why they are sent, unless they go from memory."""

    def __init__(self, links: Links, chat: list[str], wake_couriers: Callable[[], None] = lambda: None) -> None:
        self.links = links
        # The labels of the site's --notify URLs.
        self.chat = chat
        self.wake_couriers = wake_couriers
        # By channel, for messages that the journal cannot take. A replay has none.
        self.couriers: Mapping[str, Courier] = {}
        # Gives a check's values up to a result, for the email's plot. Without it there is no plot.
        self.recent_values: Callable[[Result], Column] | None = None
        self.situation: Callable[[Result, int], Situation] = lambda result, now: Situation()

    def page(self, site: Site) -> str:
        return f"{self.links.base_url}/sites/{quote(site.id)}"

    def post_notices(self, site: Site, notices: list[Notice], now: int) -> None:
        plots: dict[tuple[Key, Language], bytes | None] = {}
        situations: dict[tuple[Key, Kind], Situation] = {}
        for notice in notices:
            lead = notice.items[0]
            contact = notice.contact
            if (lead.key, lead.kind) not in situations:
                situations[lead.key, lead.kind] = self._situation(lead, now)
            situation = situations[lead.key, lead.kind]
            plot_key = (lead.key, contact.language)
            if contact.email and plot_key not in plots:
                plots[plot_key] = self._plot(site, lead.result, situation, contact.language)
            plot = plots.get(plot_key)
            own_link = self._personal_link(site, notice, now)
            link = own_link or self.page(site)
            message = messages.alert_message(
                site, notice, situation, link, now, acknowledge=bool(own_link), plot=bool(plot)
            )
            self._post(site, contact, notice.kind, lead.level, message, now, plot)

    def announce(self, site: Site, also: Iterable[Contact], announcement: Announcement, now: int) -> None:
        """To every contact, and `also` to those whom an edit has just taken off the list."""
        everyone = {contact.name: contact for contact in (*site.contacts, *also, CHAT)}
        for contact in everyone.values():
            message = messages.plain_message(site, contact.language, announcement, self.page(site))
            self._post(site, contact, Kind.NOTICE, WARNING, message, now)

    def send_from_memory(self, site: Site, notice: Notice, now: int) -> None:
        """A personal link is a row of the journal, so this has the page's."""
        situation = self._situation(notice.items[0], now)
        message = messages.alert_message(site, notice, situation, self.page(site), now, acknowledge=False, plot=False)
        self._carry(site, notice.contact, notice.kind, message, now)

    def announce_from_memory(self, site: Site, announcement: Announcement, now: int) -> None:
        for contact in (*site.contacts, CHAT):
            message = messages.plain_message(site, contact.language, announcement, self.page(site))
            self._carry(site, contact, Kind.NOTICE, message, now)

    def drop_from_memory(self, site: Site, *kinds: Kind) -> None:
        for courier in self.couriers.values():
            courier.drop(site.id, kinds)

    def _carry(self, site: Site, contact: Contact, kind: Kind, message: Message, now: int) -> None:
        for channel, address in outbox.envelopes(contact, self.chat):
            letter = Letter(f"{now}.{secrets.token_hex(6)}", site.id, now, address, *outbox.content(message, channel))
            if courier := self.couriers.get(channel):
                courier.carry(Parcel(letter, contact.name, kind))

    def _post(
        self,
        site: Site,
        contact: Contact,
        kind: Kind,
        level: Level,
        message: Message,
        now: int,
        plot: bytes | None = None,
    ) -> None:
        for envelope in outbox.envelopes(contact, self.chat):
            outbox.post(self.links.journal, site.id, contact.name, envelope, kind, level, message, now, plot)

    def _personal_link(self, site: Site, notice: Notice, now: int) -> str | None:
        """A link acknowledges in one person's name, so none goes to a chat room."""
        numbers = [item.id for item in notice.items if item.id and item.kind in ALERTING]
        if not numbers or notice.contact is CHAT:
            return None
        expires = now + round(site.alerts.link_valid_s * SECOND)
        return self.links.make(Link(site.id, notice.contact.name, numbers, expires))

    def _situation(self, item: Item, now: int) -> Situation:
        if item.kind is Kind.EASED:
            return Situation()
        try:
            return self.situation(item.result, now)
        except Exception:  # The message matters more.
            log.exception("Could not find the stage and the trend for a message")
            return Situation()

    def _plot(self, site: Site, result: Result, situation: Situation, language: Language) -> bytes | None:
        if self.recent_values is None:
            return None
        try:
            values = ([], []) if result.value is None else self.recent_values(result)
            return picture(site, result, values, situation, language)
        except Exception:  # The message matters, and the plot does not.
            log.exception("Could not draw the plot for an email")
            return None
