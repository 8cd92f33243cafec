"""Sending each message to the instruments that its topic feeds."""

import sqlite3
from collections.abc import Callable, Iterable
from functools import partial

from paho.mqtt.client import topic_matches_sub

from trenchwatch.ingest.payloads.delivery import MAX_PAYLOAD, Delivery, Retained, why_unmapped
from trenchwatch.ingest.payloads.feeds import Feed, take_mapped
from trenchwatch.ingest.payloads.inlet import Inlet
from trenchwatch.ingest.payloads.repeats import Repeats
from trenchwatch.site.errors import suggest
from trenchwatch.site.model import Site
from trenchwatch.site.readings import Batch
from trenchwatch.store.journal import Journal

_TOPICS_REMEMBERED = 100_000
_LONGEST_REMEMBERED = 300
# A site, the topic as text, and what takes its messages.
Handler = tuple[str, str, Callable[[Delivery], None]]


def _unmapped(delivery: Delivery) -> None:
    raise ValueError(why_unmapped(delivery.topic))


class Router:
    def __init__(self, sites: Iterable[Site], journal: Journal | None = None) -> None:
        """The journal is where repeats are remembered across a restart."""
        self.sites = {site.id: site for site in sites}
        self._repeats = Repeats(journal)
        self._inlets = {
            site.id: {name: Inlet(site, name, self._repeats) for name in site.instruments}
            for site in self.sites.values()
        }
        self._feeds = {
            site.id: [Feed(site, source, self._inlets[site.id]) for source in site.sources]
            for site in self.sites.values()
        }
        self._handlers: dict[bytes, list[Handler]] = {}

    def filters(self, site: str | None = None) -> list[str]:
        sites = [s for s in self.sites.values() if site in (None, s.id)]
        own = [f"trenchwatch/{s.id}/#" for s in sites]
        return list(dict.fromkeys(own + [source.topic for s in sites for source in s.sources]))

    def handle(self, batch: Batch, topic: bytes, payload: bytes, now: int, retained: Retained = Retained.NO) -> None:
        """One bad message must not hold up the next. So it raises only if the journal fails, and may be repeated."""
        for site, name, take in self._handlers.get(topic) or self._find(topic):
            delivery = Delivery(batch, site, name, payload, now, retained)
            try:
                if len(payload) > MAX_PAYLOAD:
                    raise ValueError("the payload is over 1 MB; send fewer readings in each message")
                take(delivery)
            except ValueError as error:
                delivery.refuse(error)
            except sqlite3.Error:
                raise
            except Exception as error:
                delivery.refuse(f"unreadable: {error!r}")

    def _find(self, raw_topic: bytes) -> list[Handler]:
        topic = raw_topic.decode(errors="replace")
        found: list[Handler] = []
        for site, feeds in self._feeds.items():
            if matching := [feed for feed in feeds if topic_matches_sub(feed.source.topic, topic)]:
                found.append((site, topic, partial(take_mapped, matching, self._repeats)))
        prefix, site, name = (*topic.split("/", 2), "", "")[:3]
        if prefix == "trenchwatch" and name in self._inlets.get(site, ()):
            found.append((site, topic, self._inlets[site][name].take))
        if not found:
            if prefix == "trenchwatch" and site in self.sites:
                return [(site, topic, partial(self._unknown, name))]
            # With one site, a topic with a slip in the site's id can only be meant for it.
            return [(next(iter(self.sites)) if len(self.sites) == 1 else "", topic, _unmapped)]
        if len(self._handlers) < _TOPICS_REMEMBERED and len(raw_topic) <= _LONGEST_REMEMBERED:
            self._handlers[raw_topic] = found
        return found

    def _unknown(self, name: str, delivery: Delivery) -> None:
        raise ValueError(f"unknown instrument {name[:60]!r}. {suggest(name[:60], self._inlets[delivery.site])}")
