"""The ways out: SMTP, and Apprise for SMS and chat. A channel raises Undelivered or has delivered."""

import hashlib
from email.message import EmailMessage
from email.policy import SMTP
from email.utils import formatdate
from typing import Any

from trenchwatch.alerts import gateways
from trenchwatch.alerts.letters import Letter, Undelivered
from trenchwatch.alerts.smtp import MailServer
from trenchwatch.site.errors import InputError

TIMEOUT_S = 10


class Email:
    def __init__(self, url: str, sender: str | None = None) -> None:
        self.server = MailServer(url)
        self.cautions = self.server.cautions()
        self.sender = sender or (self.server.user if "@" in self.server.user else "trenchwatch@localhost")
        if "@" not in self.sender or not self.sender.isprintable():
            raise InputError("--smtp-from must be an email address.")

    def _compose(self, letter: Letter) -> EmailMessage:
        message = EmailMessage(SMTP.clone(cte_type="7bit"))
        # "=?" would start an encoded word, by which a name could write a header of its own.
        message["Subject"] = letter.title.replace("=?", "= ?")
        message["From"], message["To"] = self.sender, letter.address
        message["Date"], message["Message-ID"] = formatdate(letter.time / 1000), f"<{letter.reference}@trenchwatch>"
        message["Auto-Submitted"] = "auto-generated"
        message.set_content(letter.text)
        if letter.html:
            message.add_alternative(letter.html, subtype="html")
        if letter.attachment and letter.attachment.startswith(b"%PDF"):
            message.add_attachment(letter.attachment, "application", "pdf", filename="report.pdf")
        elif letter.attachment:
            html: Any = message.get_body(("html",))
            html.add_related(letter.attachment, "image", "png", cid="<lead-up@trenchwatch>", disposition="inline")
        return message

    def __call__(self, letter: Letter) -> None:
        self.server.send(self._compose(letter))


class Sms:
    def __init__(self, url: str, timeout_s: float = TIMEOUT_S) -> None:
        if "{to}" not in url:
            raise InputError("--sms needs {to} where the phone number goes, as in twilio://SID:TOKEN@FROM/{to}.")
        self.cautions = gateways.cautions(url.replace("{to}", "+15555550100"), "--sms")
        self._url, self.timeout_s = url, timeout_s

    def __call__(self, letter: Letter) -> None:
        gateways.send_sms(self._url.replace("{to}", letter.address), letter.text, self.timeout_s)


class Chat:
    """Site-wide Apprise URLs, each given as URL or SITE=URL. The outbox knows them only by a label."""

    def __init__(self, entries: list[str], timeout_s: float = TIMEOUT_S) -> None:
        self._urls: dict[str, str] = {}
        self._labels: list[tuple[str, str]] = []
        self.timeout_s = timeout_s
        self.cautions: list[str] = []
        for entry in entries:
            site, _, url = entry.partition("=") if "=" in entry.partition("://")[0] else ("", "", entry)
            self.cautions += gateways.cautions(url, "--notify")
            label = f"{url.partition('://')[0]}-{hashlib.sha256(url.encode()).hexdigest()[:6]}"
            self._urls[label] = url
            self._labels.append((site, label))

    def sites(self) -> set[str]:
        return {site for site, _ in self._labels if site}

    def addresses(self, site: str) -> list[str]:
        return [label for own, label in self._labels if own in ("", site)]

    def __call__(self, letter: Letter) -> None:
        if letter.address not in self._urls:
            raise Undelivered("its --notify URL is no longer given")
        gateways.send_chat(self._urls[letter.address], letter.title, letter.text, self.timeout_s)
