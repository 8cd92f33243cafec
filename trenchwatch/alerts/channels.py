"""The ways out: SMTP, and Apprise for SMS and chat. A channel raises Undelivered or has delivered."""

import hashlib
import logging
import re
import smtplib
import ssl
from email.message import EmailMessage
from email.policy import SMTP
from email.utils import formatdate
from typing import Any
from urllib.parse import unquote, urlsplit

import apprise

from trenchwatch.alerts.letters import Letter, Undelivered
from trenchwatch.site.errors import InputError

TIMEOUT_S = 10
# Apprise's own log lines can hold URLs, and so secrets.
logging.getLogger("apprise").propagate = False
logging.getLogger("apprise").addHandler(logging.NullHandler())


class Email:
    def __init__(self, url: str, sender: str | None = None, timeout_s: float = TIMEOUT_S) -> None:
        ports = {"smtp": 25, "smtp+starttls": 587, "smtps": 465}
        try:
            parts = urlsplit(url)
            self.scheme, self.host, self.port = parts.scheme, parts.hostname or "", parts.port or ports[parts.scheme]
            if self.scheme not in ports or not self.host:
                raise ValueError
        except (ValueError, KeyError):
            raise InputError(
                "--smtp must look like smtp://user:password@host:port, smtp+starttls:// or smtps://."
            ) from None
        self._user, self._password = unquote(parts.username or ""), unquote(parts.password or "")
        self.sender, self.timeout_s = (
            sender or (self._user if "@" in self._user else "trenchwatch@localhost"),
            timeout_s,
        )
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
        try:
            if self.scheme == "smtps":
                context = ssl.create_default_context()
                server: smtplib.SMTP = smtplib.SMTP_SSL(
                    self.host, self.port, "trenchwatch", timeout=self.timeout_s, context=context
                )
            else:
                server = smtplib.SMTP(self.host, self.port, "trenchwatch", timeout=self.timeout_s)
            with server:
                if self.scheme == "smtp+starttls":
                    server.starttls(context=ssl.create_default_context())
                if self._user:
                    server.login(self._user, self._password)
                server.send_message(self._compose(letter))
        except (OSError, ValueError) as error:
            reason = f"SMTP {self.host}:{self.port}: {error or type(error).__name__}"
            raise Undelivered(reason.replace(self._password or "\0", "***")[:300]) from None


def _service(url: str, option: str) -> Any:
    if (service := apprise.Apprise.instantiate(url)) is None:
        raise InputError(f"{option} is not a URL that Apprise understands, such as twilio://SID:TOKEN@FROM/{{to}}.")
    return service


def _notify(url: str, title: str, text: str, timeout_s: float) -> None:
    service, lines = _service(url, "The address"), list[str]()
    service.socket_connect_timeout = service.socket_read_timeout = timeout_s
    sender = apprise.Apprise()
    sender.add(service)
    sent = sender.notify(
        text, title, body_format=apprise.NotifyFormat.TEXT, log_callback=lambda entry, _: lines.append(entry.message)
    )
    if not sent:
        # Only the status is taken from Apprise's account, which may quote the URL.
        status = re.search(r"error=(\d{3})", " ".join(lines))
        raise Undelivered(f"the gateway answered {status[1]}" if status else "the gateway did not answer, or refused")


class Sms:
    def __init__(self, url: str, timeout_s: float = TIMEOUT_S) -> None:
        if "{to}" not in url:
            raise InputError("--sms needs {to} where the phone number goes, as in twilio://SID:TOKEN@FROM/{to}.")
        _service(url.replace("{to}", "+15555550100"), "--sms")
        self._url, self.timeout_s = url, timeout_s

    def __call__(self, letter: Letter) -> None:
        _notify(self._url.replace("{to}", letter.address), "", letter.text, self.timeout_s)


class Chat:
    """Site-wide Apprise URLs, each given as URL or SITE=URL. The outbox knows them only by a label."""

    def __init__(self, entries: list[str], timeout_s: float = TIMEOUT_S) -> None:
        self._urls: dict[str, str] = {}
        self._labels: list[tuple[str, str]] = []
        self.timeout_s = timeout_s
        for entry in entries:
            site, _, url = entry.partition("=") if "=" in entry.partition("://")[0] else ("", "", entry)
            _service(url, "--notify")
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
        _notify(self._urls[letter.address], letter.title, letter.text, self.timeout_s)
