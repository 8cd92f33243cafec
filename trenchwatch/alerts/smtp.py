"""Handing one message to a mail server, and telling a final refusal from one that can be put right."""

import logging
import re
import smtplib
import socket
import ssl
from base64 import b64encode
from contextlib import closing, suppress
from email.message import EmailMessage
from functools import cached_property
from urllib.parse import unquote, urlsplit

from trenchwatch.alerts.letters import RefusedForGood, RefusedForNow, Undelivered
from trenchwatch.site.addresses import is_loopback
from trenchwatch.site.errors import InputError
from trenchwatch.site.text import one_line

log = logging.getLogger(__name__)
TIMEOUT_S = 30
# A server that is slow to confirm usually has the message, so giving up sends a copy (RFC 5321, 4.5.3.2.6).
CONFIRMATION_TIMEOUT_S = 600
_PORTS = {"smtp": 25, "smtp+starttls": 587, "smtps": 465}
_LOGGED_IN = 235
_GO_ON = 334
_START_MAIL_INPUT = 354
_TOO_LARGE = 552
# RFC 4954, section 6.
_OF_THE_LOGIN = (530, 534, 535, 538)
_NOT_LOCAL = 551
# These two are of RFC 3463's status codes. This is for a recipient that is unknown, has moved or takes no mail.
_OF_THE_RECIPIENT = re.compile(r"5\.(1\.(1|2|3|4|6|10)|2\.[123]|3\.4)")
# Some servers put off refusing our sender, quota or login until they have the message.
_OF_OUR_SETTINGS = re.compile(r"5\.(1\.[78]|2\.(0|252)|4\.5|7\.(8|30|57|60))")
_STATUS_CODE = re.compile(r"[45]\.\d{1,3}\.\d{1,3}\b")
_FULL_NAME = re.compile(r"([a-z\d]([a-z\d-]*[a-z\d])?\.)+(?!local(domain)?$)[a-z]{2,}", re.IGNORECASE)


class _Session(smtplib.SMTP):
    def getreply(self) -> tuple[int, bytes]:
        code, text = super().getreply()
        if self.sock:
            self.sock.settimeout(CONFIRMATION_TIMEOUT_S if code == _START_MAIL_INPUT else self.timeout)
        return code, text


class _TlsSession(_Session, smtplib.SMTP_SSL):
    pass


class MailServer:
    def __init__(self, url: str) -> None:
        try:
            parts = urlsplit(url)
            self.scheme = parts.scheme
            self.host = parts.hostname or ""
            self.port = parts.port or _PORTS[parts.scheme]
            if self.scheme not in _PORTS or not self.host:
                raise ValueError
        except (ValueError, KeyError):
            raise InputError(
                "--smtp must look like smtp://user:password@host:port, smtp+starttls:// or smtps://."
            ) from None
        self.user = unquote(parts.username or "")
        self._password = unquote(parts.password or "", errors="surrogateescape")
        self.timeout_s: float = TIMEOUT_S
        self._has_warned = False

    def cautions(self) -> list[str]:
        if self.scheme != "smtp" or not self.user or is_loopback(self.host):
            return []
        return [
            f"--smtp: the password goes to {self.host} in clear unless it offers STARTTLS, and its certificate is "
            "not checked. Use smtp+starttls:// or smtps://."
        ]

    def send(self, message: EmailMessage) -> None:
        try:
            with closing(self._open()) as session:
                if self.user:
                    self._log_in(session)
                session.send_message(message)
                _take_leave(session)
        except (OSError, ValueError) as error:
            failure = _failure_of(error)
            reason = f"SMTP {self.host}:{self.port}: {_reason(error)}"
            raise failure(one_line(self._masked(reason))[:300]) from None

    @property
    def _plain_login(self) -> str:
        """RFC 4616, section 2."""
        return _base64(f"\0{self.user}\0{self._password}")

    def _masked(self, text: str) -> str:
        if self._password:
            for form in (self._plain_login, _base64(self._password), self._password):
                text = text.replace(form, "***")
        return text

    @cached_property
    def _tls(self) -> ssl.SSLContext:
        if self.scheme != "smtp":
            return ssl.create_default_context()
        # Whoever could forge the certificate could as well hide the offer, and many relays sign their own.
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.check_hostname = False
        context.verify_mode = ssl.CERT_NONE
        return context

    def _connect(self) -> smtplib.SMTP:
        # Given no name of ours, smtplib would wait on DNS for one.
        if self.scheme == "smtps":
            session: smtplib.SMTP = _TlsSession(self.host, self.port, "-", timeout=self.timeout_s, context=self._tls)
        else:
            session = _Session(self.host, self.port, "-", timeout=self.timeout_s)
        assert session.sock is not None
        session.local_hostname = own_name(socket.gethostname(), session.sock.getsockname()[0])
        return session

    def _open(self) -> smtplib.SMTP:
        session = self._connect()
        try:
            session.ehlo_or_helo_if_needed()
            if self.scheme == "smtp+starttls" or (self.scheme == "smtp" and session.has_extn("starttls")):
                session.starttls(context=self._tls)
        except OSError:
            session.close()
            if self.scheme != "smtp" or self.user or not session.has_extn("starttls"):
                raise
            # There is no password to guard, so a server's broken TLS need not stop an alarm.
            return self._connect()
        return session

    def _log_in(self, session: smtplib.SMTP) -> None:
        in_clear = not isinstance(session.sock, ssl.SSLSocket)
        if in_clear and self.cautions() and not self._has_warned:
            self._has_warned = True
            log.warning("--smtp: %s offers no STARTTLS, so the password is sent in clear.", self.host)
        try:
            if (self.user + self._password).isascii():
                session.login(self.user, self._password)
            else:
                self._log_in_with_utf8(session)
        except smtplib.SMTPResponseException as error:
            raise _without_its_wording(error) from None

    def _log_in_with_utf8(self, session: smtplib.SMTP) -> None:
        """smtplib's own login takes only ASCII."""
        session.ehlo_or_helo_if_needed()
        if "PLAIN" in session.esmtp_features.get("auth", "").upper().split():
            lines = [f"AUTH PLAIN {self._plain_login}"]
        else:
            lines = ["AUTH LOGIN", _base64(self.user), _base64(self._password)]
        for line in lines:
            code, text = session.docmd(line)
            if code != _GO_ON:
                break
        if code != _LOGGED_IN:
            raise smtplib.SMTPAuthenticationError(code, text)


def _base64(text: str) -> str:
    return b64encode(text.encode(errors="surrogateescape")).decode()


def _without_its_wording(error: smtplib.SMTPResponseException) -> smtplib.SMTPAuthenticationError:
    """A reply to a login may quote any part of the password, in any form."""
    status = _STATUS_CODE.match(_wording(error))
    refused = "the login was refused"
    return smtplib.SMTPAuthenticationError(error.smtp_code, f"{status[0]} {refused}" if status else refused)


def _wording(error: smtplib.SMTPResponseException) -> str:
    said = error.smtp_error
    return said if isinstance(said, str) else said.decode(errors="replace")


def _take_leave(session: smtplib.SMTP) -> None:
    """The server has the message, however this goes."""
    with suppress(OSError):
        if session.sock:
            session.sock.settimeout(1)
        session.quit()


def own_name(hostname: str, address: str) -> str:
    """For EHLO: this computer's full name, or else its address as a literal (RFC 5321, 4.1.3 and 4.1.4)."""
    if _FULL_NAME.fullmatch(hostname):
        return hostname
    return f"[IPv6:{address.partition('%')[0]}]" if ":" in address else f"[{address}]"


def _reply(error: Exception) -> tuple[int, str] | None:
    if isinstance(error, smtplib.SMTPRecipientsRefused):
        code, text = next(iter(error.recipients.values()))
        return code, text.decode(errors="replace")
    if isinstance(error, smtplib.SMTPResponseException):
        return error.smtp_code, _wording(error)
    return None


def _reason(error: Exception) -> str:
    if reply := _reply(error):
        return f"{reply[0]} {reply[1]}".removesuffix(".")
    return str(error).removesuffix(".") or type(error).__name__


def _failure_of(error: Exception) -> type[Undelivered]:
    reply = _reply(error)
    if reply is None or reply[0] < 500:
        return Undelivered
    code, text = reply
    status = _STATUS_CODE.match(text)
    return RefusedForGood if _is_final(error, code, status[0] if status else "") else RefusedForNow


def _is_final(error: Exception, code: int, status: str) -> bool:
    """A 5xx reply is (RFC 5321, 4.2.1), unless it may fault our settings. Once they are mended, the alarm must go.

    Only the stage and the codes decide, since the wording may hold any host's name or any advice.
    """
    if code in _OF_THE_LOGIN or _OF_OUR_SETTINGS.fullmatch(status):
        return False
    match error:
        case smtplib.SMTPSenderRefused():
            return code == _TOO_LARGE
        case smtplib.SMTPRecipientsRefused():
            # This is also where a server refuses to relay for us, often with a bare 550.
            return code in (_NOT_LOCAL, _TOO_LARGE) or bool(_OF_THE_RECIPIENT.fullmatch(status))
        case smtplib.SMTPDataError():
            return True
        case _:
            return False
