"""A marked test message to every contact."""

from trenchwatch.alerts import messages, outbox
from trenchwatch.alerts.letters import Channel, Letter, Undelivered
from trenchwatch.alerts.routing import CHAT
from trenchwatch.site.model import Site
from trenchwatch.site.words import Words

_DRILL = messages.Announcement(
    Words("TEST", "訓練"),
    Words(
        "This is only a test of trenchwatch's alerts. No action is needed.",
        "これはtrenchwatchの通報テストです。対応は不要です。",
    ),
)


def run_drill(site: Site, channels: dict[str, Channel | None], chat: list[str], now: int) -> list[dict[str, str]]:
    outcomes: list[dict[str, str]] = []
    for contact in (*site.contacts, CHAT):
        message = messages.plain_message(site, contact.language, _DRILL, "")
        for name, address in outbox.envelopes(contact, chat):
            outcome = f"not sent: {outbox.OPTIONS[name]} was not given"
            try:
                if channel := channels[name]:
                    channel(
                        Letter(f"{now}.drill{len(outcomes)}", site.id, now, address, *outbox.content(message, name))
                    )
                    outcome = "sent"
            except Undelivered as error:
                outcome = f"failed: {error}"
            outcomes.append(
                {"site": site.id, "contact": contact.name, "channel": name, "address": address, "outcome": outcome}
            )
    return outcomes
