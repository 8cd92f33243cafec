"""Finding the sessions that want a topic, without looking at those that do not."""

from collections import defaultdict
from typing import Any

from paho.mqtt.matcher import MQTTMatcher

from trenchwatch.ingest.mqtt.embedded.sessions import INDEXED_LEVELS, Session
from trenchwatch.ingest.mqtt.topics import overlap

_Branch = dict[str, set[Session]]


def _key_of(topic_filter: str) -> str:
    """paho's tree recurses at each level, so a very deep filter is filed under its first levels."""
    levels = topic_filter.split("/", INDEXED_LEVELS)
    if len(levels) > INDEXED_LEVELS:
        levels[-1] = "#"
    return "/".join(levels)


class Subscribers:
    def __init__(self) -> None:
        self._tree: Any = MQTTMatcher()
        self._branches: dict[str, _Branch] = {}

    def add(self, topic_filter: str, session: Session) -> None:
        key = _key_of(topic_filter)
        if key not in self._branches:
            self._tree[key] = self._branches[key] = {}
        self._branches[key].setdefault(topic_filter, set()).add(session)

    def discard(self, topic_filter: str, session: Session) -> None:
        key = _key_of(topic_filter)
        branch = self._branches.get(key, {})
        if topic_filter not in branch:
            return
        branch[topic_filter].discard(session)
        if not branch[topic_filter]:
            del branch[topic_filter]
        if not branch:
            del self._branches[key]
            del self._tree[key]

    def of(self, topic: str) -> dict[Session, list[str]]:
        """Each with those of its filters that match."""
        if not self._branches:
            return {}
        found = defaultdict(list)
        for branch in self._tree.iter_match(topic):
            for topic_filter, sessions in branch.items():
                if overlap(topic_filter, topic):
                    for session in sessions:
                        found[session].append(topic_filter)
        return found
