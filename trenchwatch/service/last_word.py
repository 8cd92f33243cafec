"""Telling people that a thread has died, just before the process ends so that it can be started afresh."""

import sqlite3
import threading
import time
from contextlib import suppress

from trenchwatch.alerts.courier import Courier
from trenchwatch.alerts.messages import LEVEL_WORDS, Announcement
from trenchwatch.service.app import Service
from trenchwatch.site.levels import ALARM
from trenchwatch.site.times import HOUR
from trenchwatch.site.words import Words

# A fault that returns at every start must not ring every phone each few seconds.
TOLD_EVERY = HOUR
_SENDING_S = 30
_LAST_TOLD = "told of a dead thread"
_STOPPED = Announcement(
    LEVEL_WORDS[ALARM],
    Words("The service has stopped on a fault.", "監視サービスが障害で停止しました。"),
    (
        Words("Read the instruments by hand until the site page is back", "現場ページが戻るまで計器を手動で確認"),
        Words("Tell whoever runs the service", "システム管理者に連絡"),
    ),
)


def say_last_word(service: Service) -> None:
    """Once the service's threads have stopped. It needs none of them, since any may be the one that died."""
    _post(service, service.clock())
    senders = [threading.Thread(target=_send, args=(service, one), daemon=True) for one in service.couriers]
    for sender in senders:
        sender.start()
    deadline = time.monotonic() + _SENDING_S
    for sender in senders:
        sender.join(max(deadline - time.monotonic(), 0))


def _post(service: Service, now: int) -> None:
    """To the outbox if it can, so that the next start sends what this one does not."""
    journal = service.journal
    sites = [service.alerts(site) for site in service.sites()]
    try:
        told = journal.load("", _LAST_TOLD, int)
        if told is not None and abs(now - told) < TOLD_EVERY:
            return
        with journal.transaction():
            journal.save("", _LAST_TOLD, now)
            for alerts in sites:
                alerts.poster.announce(alerts.site, (), _STOPPED, now)
    except sqlite3.Error:
        for alerts in sites:
            alerts.poster.announce_from_memory(alerts.site, _STOPPED, now)


def _send(service: Service, courier: Courier) -> None:
    with suppress(sqlite3.Error):
        while courier.step(service.clock):
            pass
