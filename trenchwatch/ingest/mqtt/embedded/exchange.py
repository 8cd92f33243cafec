"""Every session and retained message, and the passing of messages between clients. All of it is in memory."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable

from trenchwatch.ingest.mqtt.embedded.access import Login
from trenchwatch.ingest.mqtt.embedded.notices import Notices
from trenchwatch.ingest.mqtt.embedded.packets import Property, Reason, Subscription
from trenchwatch.ingest.mqtt.embedded.sessions import Peer, Post, Session, weight_of
from trenchwatch.ingest.mqtt.embedded.subscribers import Subscribers
from trenchwatch.ingest.mqtt.topics import overlap

# For each login.
MOST_SESSION_BYTES = 64_000_000
MOST_ABSENT_SESSIONS = 2000
MOST_RETAINED_BYTES = 16_000_000


class Exchange:
    def __init__(self, notices: Notices, monotonic: Callable[[], float]) -> None:
        self._notices = notices
        self._monotonic = monotonic
        # By login and client id, so that no login can name another's session.
        self._sessions: dict[tuple[str, bytes], Session] = {}
        self._present = Subscribers()
        # Apart, since nothing is queued for them at QoS 0.
        self._absent = Subscribers()
        # Two sites' sources may share a topic, and then each has its own message there.
        self._retained: dict[str, list[Post]] = {}
        self._retained_bytes: Counter[str] = Counter()

    def peer_of(self, login: Login, client_id: bytes) -> Peer | None:
        session = self._sessions.get((login.name, client_id))
        return session.peer if session else None

    def take_over(self, login: Login, client_id: bytes, *, clean: bool) -> tuple[Session, bool]:
        """The session for a client that has logged in, and whether it is one that it had before."""
        old = self._sessions.get((login.name, client_id))
        if old and (clean or old.lasts_s == 0 or old.login.sites != login.sites):
            self._end(old, Reason.TAKEN_OVER)
        elif old:
            if old.peer:
                old.peer.send_away(Reason.TAKEN_OVER)
            old.login = login
            return old, True
        session = Session(login, client_id, self._monotonic)
        self._sessions[login.name, client_id] = session
        return session, False

    def attach(self, session: Session, peer: Peer) -> None:
        session.attach(peer)
        self._index(session, session.subscriptions)

    def _index(self, session: Session, filters: Iterable[str]) -> None:
        """After any change to these filters, or to whether the session is connected or has ended."""
        for topic_filter in filters:
            self._present.discard(topic_filter, session)
            self._absent.discard(topic_filter, session)
            subscription = session.subscriptions.get(topic_filter)
            if subscription is None or not self._holds(session):
                continue
            if session.peer:
                self._present.add(topic_filter, session)
            # An identifier goes with a message that another of its filters has queued.
            elif subscription.qos or subscription.identifier:
                self._absent.add(topic_filter, session)

    def _holds(self, session: Session) -> bool:
        return self._sessions.get((session.login.name, session.client_id)) is session

    def leave(self, session: Session, delayed_will: Post | None) -> None:
        session.peer = None
        session.left_at = self._monotonic()
        session.delayed_will = delayed_will
        if session.lasts_s == 0 or not self._holds(session):
            self._end(session, Reason.SUCCESS)
        else:
            self._index(session, session.subscriptions)

    def _end(self, session: Session, reason: Reason) -> None:
        if self._holds(session):
            del self._sessions[session.login.name, session.client_id]
        self._index(session, session.subscriptions)
        if session.peer:
            session.peer.send_away(reason)
        self._send_will(session)

    def _send_will(self, session: Session) -> None:
        if will := session.delayed_will:
            session.delayed_will = None
            self.publish(will._replace(taken_at=self._monotonic()))

    def subscribe(self, session: Session, topic_filter: str, subscription: Subscription) -> None:
        session.subscriptions[topic_filter] = subscription
        self._index(session, [topic_filter])

    def unsubscribe(self, session: Session, topic_filter: str) -> bool:
        """False if it had no such subscription."""
        removed = session.subscriptions.pop(topic_filter, None)
        self._index(session, [topic_filter])
        return removed is not None

    def send_retained(self, session: Session, topic_filter: str, subscription: Subscription) -> None:
        for topic, posts in self._retained.items():
            if overlap(topic_filter, topic):
                for post in posts:
                    session.offer_retained(post, subscription)

    def publish(self, post: Post) -> None:
        if post.publish.retain:
            self._retain(post)
        for session, filters in self._present.of(post.publish.topic).items():
            session.offer(post, filters)
        if post.publish.qos:
            for session, filters in self._absent.of(post.publish.topic).items():
                session.offer(post, filters)

    def _retain(self, post: Post) -> None:
        topic, sender = post.publish.topic, post.sender
        kept = []
        for old in self._retained.pop(topic, []):
            if sender.covers(old.audience):
                self._retained_bytes[old.sender.name] -= weight_of(old.publish)
            else:
                kept.append(old)
        if self._retained_bytes[sender.name] + weight_of(post.publish) > MOST_RETAINED_BYTES:
            self._notices.limit(sender, "retained messages", "this login has retained 16 MB, and no more is retained")
        elif post.publish.payload:
            self._retained_bytes[sender.name] += weight_of(post.publish)
            kept.append(post)
        if kept:
            self._retained[topic] = kept

    def tidy(self, standing: set[Login]) -> None:
        now = self._monotonic()
        allowed = {(login.name, login.sites) for login in standing}
        by_login = defaultdict(list)
        for session in list(self._sessions.values()):
            if session.login not in standing:
                session.delayed_will = None
            away_s = 0 if session.peer else now - session.left_at
            will = session.delayed_will
            if will and away_s >= will.publish.properties.numbers[Property.WILL_DELAY]:
                self._send_will(session)
            if away_s > session.lasts_s or (session.login.name, session.login.sites) not in allowed:
                self._end(session, Reason.NOT_AUTHORIZED)
            else:
                by_login[session.login.name].append(session)
        for sessions in by_login.values():
            self._keep_within_bounds(sessions)

    def _keep_within_bounds(self, sessions: list[Session]) -> None:
        """One login's sessions."""
        login = sessions[0].login
        for session in sessions:
            if session.has_overflowed:
                session.has_overflowed = False
                self._notices.limit(login, "queue", "a subscriber fell 16 MB behind, and lost its oldest messages")
        absent = sorted((session for session in sessions if not session.peer), key=lambda session: session.left_at)
        for session in absent[:-MOST_ABSENT_SESSIONS]:
            self._end(session, Reason.OVER_QUOTA)
        weights = {session: session.weight() for session in sessions if self._holds(session)}
        excess = sum(weights.values()) - MOST_SESSION_BYTES
        while excess > 0:
            heaviest = max(weights, key=weights.__getitem__)
            excess -= weights.pop(heaviest)
            self._end(heaviest, Reason.OVER_QUOTA)
            self._notices.limit(login, "sessions", "this login's sessions held 64 MB, so the largest was ended")
