"""Email through a real SMTP server that is slow, refuses, or offers TLS."""

import asyncio
import email
import ssl
import threading
from base64 import b64encode
from contextlib import contextmanager
from types import SimpleNamespace

import pytest
import trustme
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

from tests.servers import free_port, wait_for
from tests.sites import trench_site
from trenchwatch.alerts import outbox, smtp
from trenchwatch.alerts.channels import Email
from trenchwatch.alerts.letters import Letter, RefusedForGood, Undelivered
from trenchwatch.alerts.messages import Message
from trenchwatch.alerts.notices import Kind
from trenchwatch.service.startup import deliver
from trenchwatch.site.levels import ALARM, OK
from trenchwatch.site.times import DAY

LETTER = Letter("1", "shaft", 0, "manager@example.org", "Title", "Text")
BY_EMAIL = '[[contacts]]\nname = "Site manager"\nemail = "manager@example.org"\n[alerts]\nhold_s = 0\ngroup_s = 0\n'


@contextmanager
def mail_server(**options):
    """It gives `replies[command]` in place of its own, and confirms no message whose subject is `withheld`."""
    server = SimpleNamespace(port=free_port(), replies={}, withheld=set(), subjects=[], sessions=[], pause_s=0)
    server.url = f"smtp://127.0.0.1:{server.port}"

    async def mail(_server, _session, envelope, address, _options):
        envelope.mail_from = address
        return server.replies.get("MAIL", "250 OK")

    async def recipient(_server, _session, envelope, address, _options):
        envelope.rcpt_tos.append(address)
        return server.replies.get("RCPT", "250 OK")

    async def data(_server, session, envelope):
        subject = email.message_from_bytes(envelope.content)["Subject"]
        server.subjects.append(subject)
        server.sessions.append(session)
        await asyncio.sleep(server.pause_s)
        while subject in server.withheld:
            await asyncio.sleep(0.01)
        return server.replies.get("DATA", "250 OK")

    async def leave(*_):
        return server.replies.get("QUIT", "221 Bye")

    handler = SimpleNamespace(handle_MAIL=mail, handle_RCPT=recipient, handle_DATA=data, handle_QUIT=leave)
    controller = Controller(handler, "127.0.0.1", server.port, ready_timeout=30, **options)
    controller.start()
    try:
        yield server
    finally:
        server.withheld.clear()
        controller.stop()


@pytest.fixture
def server():
    with mail_server() as running:
        yield running


def test_the_wait_for_confirmation_outlasts_the_other_time_outs(server):
    """RFC 5321, 4.5.3.2.6, gives it 10 minutes."""
    channel = Email(server.url)
    channel.server.timeout_s = 1
    server.pause_s = 1.2
    channel(LETTER)
    assert server.subjects == ["Title"] and smtp.CONFIRMATION_TIMEOUT_S == 600


def test_a_server_that_has_confirmed_has_the_message_however_it_parts(server):
    server.replies["QUIT"] = "421 Going down"
    Email(server.url)(LETTER)
    assert server.subjects == ["Title"]


def test_an_unconfirmed_email_holds_up_nothing_but_its_own_all_clear(rig, server):
    site = rig(trench_site(), smtp=server.url)
    service, courier = site.service, site.service.couriers[0]

    def post(title, address, kind, level):
        message = Message(title, "Text", "", "")
        outbox.post(service.journal, "shaft", address, ("email", address), kind, level, message, site.now)
        courier.wake.set()

    server.withheld.add("alarm")
    post("alarm", "a@example.org", Kind.RAISED, ALARM)
    post("all-clear", "a@example.org", Kind.EASED, OK)
    post("to another", "b@example.org", Kind.NOTICE, OK)
    thread = threading.Thread(target=deliver, args=(service, courier), daemon=True)
    thread.start()
    try:
        wait_for(lambda: courier.sent == 1 and "alarm" in server.subjects)
        site.now += 60_000
        post("later, to the same", "a@example.org", Kind.NOTICE, OK)
        wait_for(lambda: courier.sent == 2)
        assert sorted(server.subjects) == ["alarm", "later, to the same", "to another"]
        server.withheld.clear()
        wait_for(lambda: courier.sent == 4 and courier.is_idle)
        assert server.subjects[3:] == ["all-clear"]
    finally:
        service.stop.set()
        courier.wake.set()
        thread.join()


# The reply codes are RFC 5321's and RFC 3463's. The wordings follow those of Postfix and Microsoft 365.
@pytest.mark.parametrize(
    "command, reply, is_final",
    [
        ("DATA", "554 5.7.1 Message rejected as spam", True),
        ("DATA", "554 Transaction failed", True),
        ("DATA", "554 5.7.1 Message rejected as spam (relay03.example.net)", True),
        ("DATA", "554 5.6.0 Message contains a blocked URL. Contact the sender", True),
        ("DATA", "550 5.7.1 Rejected, see https://help.example.net/sender-guidelines", True),
        ("DATA", "552 5.3.4 Message too big for this relay", True),
        ("DATA", "554 Blocked by filter 5.7.8", True),
        ("RCPT", "550 5.1.1 Recipient address rejected: User unknown in relay recipient table", True),
        ("DATA", "550 5.4.5 Daily user sending quota exceeded", False),
        ("RCPT", "550 5.1.1 <relay.sender@example.org>: User unknown", True),
        ("MAIL", "552 5.3.4 Message size exceeds fixed limit", True),
        ("DATA", "451 4.3.0 Try again later", False),
        ("RCPT", "450 4.2.0 Greylisted", False),
        ("RCPT", "554 5.7.1 <manager@example.org>: Relay access denied", False),
        ("RCPT", "550 relay not permitted", False),
        ("RCPT", "554 5.7.1 Recipient address rejected: Access denied", False),
        ("RCPT", "504 5.5.2 <trenchwatch@localhost>: Sender address rejected: need fully-qualified address", False),
        ("MAIL", "530 5.7.0 Must issue a STARTTLS command first", False),
        ("MAIL", "553 Not yours", False),
        ("DATA", "554 5.2.252 SendAsDenied", False),
    ],
)
def test_a_5xx_is_final_unless_it_faults_the_settings(server, command, reply, is_final):
    server.replies[command] = reply
    with pytest.raises(Undelivered) as refused:
        Email(server.url)(LETTER)
    assert isinstance(refused.value, RefusedForGood) == is_final and str(refused.value).endswith(reply)


def test_a_final_refusal_is_shown_for_a_day_and_the_all_clear_follows(rig, server):
    site = rig(trench_site(more=BY_EMAIL), smtp=server.url).open_panel()
    server.replies["DATA"] = "554 5.6.0 Content refused"
    site.after(30, P25=223)
    server.replies.clear()
    site.acknowledge()
    site.hold(90, P25=190)
    assert [subject.split()[0] for subject in server.subjects] == ["ALARM", "EASED"]
    assert "554 5.6.0" in site.trail("not delivered")[0]["details"]["error"]
    page = site.browser().get("/").text
    assert "Site manager: SMTP 127.0.0.1" in page and "Content refused. It will not be tried again" in page
    assert "Trying again" not in page
    site.now += DAY
    site.service.apply_retention()
    assert outbox.failing(site.service.journal) == []


@pytest.mark.parametrize("is_mended", [False, True])
def test_an_all_clear_waits_only_for_one_more_try_of_a_refused_alarm(rig, server, is_mended):
    class RefusingAlarms(dict):
        def get(self, command, usual):
            is_alarm = command == "DATA" and server.subjects[-1].startswith("ALARM")
            return "550 5.4.5 Over the quota" if is_alarm else usual

    site = rig(trench_site(more=BY_EMAIL), smtp=server.url).open_panel()
    server.replies = RefusingAlarms()
    site.after(30, P25=223)
    site.acknowledge()
    site.hold(300, P25=223)
    if is_mended:
        server.replies = {}
    site.hold(90, P25=190)
    assert [subject.split()[0] for subject in server.subjects[-2:]] == ["ALARM", "EASED"]
    statuses = [message["status"] for message in outbox.messages(site.service.journal, "shaft")]
    assert statuses == ["sent", "sent" if is_mended else "waiting"]


def test_an_alarm_outlasts_a_refused_login(rig):
    def check(*given):
        return AuthResult(success=given[4].password == b"right", handled=False)

    with mail_server(authenticator=check, auth_require_tls=False) as server:
        site = rig(trench_site(more=BY_EMAIL), smtp=server.url.replace("//", "//user:wrong@")).open_panel()
        site.after(30, P25=223)
        (failing,) = outbox.failing(site.service.journal)
        assert "535" in failing["error"] and not failing["for_good"]
        assert "Trying again" in site.browser().get("/").text
        site.settings.smtp = site.settings.smtp.replace("wrong", "right")
        site.restart()
        site.after(5)
    assert [subject.split()[0] for subject in server.subjects] == ["ALARM"]


@pytest.mark.parametrize("password", ["hunter2secret", "p%C3%A4ss"])
def test_a_reply_to_the_login_is_not_quoted(password):
    def echo(_server, _session, _envelope, _mechanism, login):
        quoted = b64encode(b"\0user\0" + login.password).decode()
        return AuthResult(success=False, handled=False, message=f"535 5.7.8 Not {quoted[:-3]}")

    with mail_server(authenticator=echo, auth_require_tls=False) as server, pytest.raises(Undelivered) as refused:
        Email(server.url.replace("//", f"//user:{password}@"))(LETTER)
    assert str(refused.value) == f"SMTP 127.0.0.1:{server.port}: 535 5.7.8 the login was refused"


@pytest.mark.parametrize("not_offered", ["PLAIN", "LOGIN"])
def test_a_password_outside_ascii_logs_in_as_utf8(not_offered):
    """RFC 4616, section 2."""

    def check(*given):
        return AuthResult(success=given[4].password == "päss合言葉".encode(), handled=False)

    with mail_server(authenticator=check, auth_require_tls=False, auth_exclude_mechanism=[not_offered]) as server:
        Email(server.url.replace("//", "//user:p%C3%A4ss合言葉@"))(LETTER)
    assert server.subjects == ["Title"]


def test_starttls_is_used_before_the_login_whenever_it_is_offered():
    context, encrypted = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH), []
    trustme.CA().issue_cert("relay.example.org").configure_cert(context)

    def check(_server, session, *_):
        encrypted.append(session.ssl is not None)
        return AuthResult(success=True)

    with mail_server(tls_context=context, authenticator=check, auth_require_tls=False) as server:
        Email(server.url.replace("//", "//user:secret@"))(LETTER)
    assert encrypted == [True] and server.subjects == ["Title"]


def test_broken_tls_stops_a_password_but_not_an_alarm_that_needs_none():
    without_a_certificate, logins = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH), []
    options = {"authenticator": lambda *given: logins.append(given), "auth_require_tls": False}
    with mail_server(tls_context=without_a_certificate, **options) as server:
        with pytest.raises(Undelivered):
            Email(server.url.replace("//", "//user:secret@"))(LETTER)
        Email(server.url)(LETTER)
    assert logins == [] and server.subjects == ["Title"]


@pytest.mark.parametrize(
    "url, warns",
    [
        ("smtp://user:secret@mail.example.org", True),
        ("smtp://user:secret@127.0.0.1", False),
        ("smtp://mail.example.org", False),
        ("smtp+starttls://user:secret@mail.example.org", False),
    ],
)
def test_a_password_that_could_leave_the_computer_in_clear_is_warned_of(url, warns):
    assert ["in clear" in one and "secret" not in one for one in Email(url).cautions] == [True] * warns


def test_ehlo_gives_a_full_name_or_an_address_literal(server, monkeypatch):
    """RFC 5321, 4.1.3 and 4.1.4."""
    for hostname in ("cabin", "cabin.local", "site_pc.example.org", "cabin.example.org"):
        monkeypatch.setattr("socket.gethostname", lambda name=hostname: name)
        Email(server.url)(LETTER)
    assert [session.host_name for session in server.sessions] == [*["[127.0.0.1]"] * 3, "cabin.example.org"]
    assert smtp.own_name("cabin", "fe80::1%eth0") == "[IPv6:fe80::1]"
