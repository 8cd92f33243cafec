"""Messages through a real SMTP server and a local HTTP gateway."""

import base64
import re
import ssl
from urllib.parse import parse_qs

import pytest
import requests
import trustme
from aiosmtpd.smtp import AuthResult

from tests.rig import command
from tests.servers import Gateway, Mailbox
from tests.sites import trench_site
from trenchwatch.alerts.channels import Email, Sms
from trenchwatch.alerts.letters import Letter, Undelivered


def test_the_email_has_text_html_and_a_plot(rig, mailbox):
    site = rig(trench_site(), smtp=mailbox.url).open_panel()
    site.after(30, P25=223)
    (message,) = mailbox.messages
    assert message["Subject"] == "ALARM Launch shaft ring/P25: Pore pressure ratio 0.83 (limit 0.8)"
    parts = {part.get_content_type(): part.get_content() for part in message.walk() if not part.is_multipart()}
    assert "Stop the cutter" in parts["text/plain"] and 'src="cid:lead-up@trenchwatch"' in parts["text/html"]
    assert parts["image/png"].startswith(b"\x89PNG")


def test_names_stay_text_in_every_message(rig, mailbox, gateway):
    name = "=cmd|<img src=x>\nBcc: thief@example.org =?utf-8?q?=0A?="
    text = trench_site(piezometers=[name], name=name.replace("\n", "\\n"))
    site = rig(
        text, smtp=mailbox.url, sms=gateway.sms_url, notify=[f"json://127.0.0.1:{gateway.port}/chat"]
    ).open_panel(name)
    site.after(30, **{name: 223})
    (message,) = mailbox.messages
    assert (
        mailbox.raw[0].rcpt_tos == ["manager@example.org"] and message["Bcc"] is None and "\n" not in message["Subject"]
    )
    html = message.get_body(("html",)).get_content()
    assert "<img src=x>" not in html and "&lt;img src=x&gt;" in html
    assert len(gateway.texts()) == 2 and all("=cmd|<img src=x> Bcc" in text for text in gateway.texts())


def test_with_smtp_down_across_a_restart_the_email_arrives_and_the_sms_was_not_delayed(rig, gateway):
    mailbox = Mailbox()
    site = rig(trench_site(), smtp=mailbox.url, sms=gateway.sms_url).open_panel()
    site.after(30, P25=223)
    assert len(gateway.requests) == 1
    site.hold(10, step=1)
    site.restart()
    with mailbox:
        site.after(30, P25=223)
    assert (len(mailbox.messages), len(gateway.requests)) == (1, 1)


@pytest.mark.parametrize("status, words", [(400, "answered 400"), (429, "answered 429"), (None, "did not answer")])
def test_a_failing_gateway_is_recorded_shown_and_retried_with_back_off(rig, mailbox, status, words):
    with Gateway(lambda _: status and (status, {})) as gateway:
        site = rig(trench_site(), smtp=mailbox.url, sms=gateway.sms_url).open_panel()
        site.service.couriers[1].channel.timeout_s = 0.3
        site.after(30, P25=223)
        assert len(mailbox.messages) == 1
        tries = []
        for second in range(1, 16):
            site.after(1)
            tries += [second] * (len(gateway.requests) - len(tries) - 1)
        assert tries == [2, 6, 14]
        browser = site.browser()
        assert words in browser.get("/").text and words in site.trail("delivery failed")[0]["details"]["error"]
        assert 'trenchwatch_delivery_failures_total{channel="sms"} 4.0' in browser.get("/metrics").text
        gateway.answer = lambda _: (200, {})
        site.after(30)
        assert "not delivered" not in browser.get("/").text


def test_twilios_request_follows_its_api_description(monkeypatch):
    """CreateMessage in Twilio's 2010-04-01 OpenAPI description: path, basic authentication, and form fields."""
    sid = "AC" + "0" * 32
    with Gateway(lambda _: (201, {"sid": "SM" + "0" * 32, "status": "queued"})) as gateway:
        send = requests.Session.send

        def to_the_stand_in(session, request, **options):
            assert request.url.startswith("https://api.twilio.com/")
            request.url = request.url.replace("https://api.twilio.com", gateway.url)
            return send(session, request, **options | {"proxies": {}})

        monkeypatch.setattr(requests.Session, "send", to_the_stand_in)
        Sms(f"twilio://{sid}:{'a' * 32}@+15555550199/{{to}}")(
            Letter("1", "shaft", 0, "+15555550100", "Title", "A & b" * 60)
        )
    (request,) = gateway.requests
    assert (request["method"], request["path"]) == ("POST", f"/2010-04-01/Accounts/{sid}/Messages.json")
    assert request["headers"]["Authorization"] == "Basic " + base64.b64encode(f"{sid}:{'a' * 32}".encode()).decode()
    assert request["headers"]["Content-Type"] == "application/x-www-form-urlencoded"
    assert parse_qs(request["body"]) == {"To": ["+15555550100"], "From": ["+15555550199"], "Body": ["A & b" * 60]}


@pytest.mark.parametrize("scheme", ["smtp+starttls", "smtps"])
def test_smtp_with_tls_and_a_password(scheme, tmp_path, monkeypatch):
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    options = {"tls_context": context} if "+" in scheme else {"ssl_context": context, "auth_require_tls": False}
    letter = Letter("1", "shaft", 0, "manager@example.org", "Title", "Text")
    with Mailbox(
        authenticator=lambda *given: AuthResult(success=given[4].password == b"p@ss", handled=False), **options
    ) as mailbox:
        with pytest.raises(Undelivered, match="CERTIFICATE_VERIFY_FAILED"):
            Email(f"{scheme}://user:p%40ss@127.0.0.1:{mailbox.port}")(letter)
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "ca.pem"))
        with pytest.raises(Undelivered) as refused:
            Email(f"{scheme}://user:wrong-secret@127.0.0.1:{mailbox.port}")(letter)
        Email(f"{scheme}://user:p%40ss@127.0.0.1:{mailbox.port}")(letter)
    assert len(mailbox.messages) == 1 and "wrong-secret" not in str(refused.value)


def test_a_chat_url_hears_only_its_own_site_and_gets_no_personal_link(rig, gateway):
    site = rig(
        trench_site(),
        trench_site("other"),
        notify=[f"{name}=json://127.0.0.1:{gateway.port}/{name}-secret" for name in ("shaft", "other")],
    )
    site.open_panel().after(30, P25=223)
    assert [request["path"] for request in gateway.requests] == ["/shaft-secret"] and "/a/" not in gateway.texts()[0]
    assert "secret" not in site.browser().get("/sites/shaft/history").text


def test_a_drill_is_marked_and_reports_each_outcome(write, mailbox):
    with Gateway(lambda _: (400, {})) as gateway:
        found = command("drill", write("site.toml", trench_site()), "--smtp", mailbox.url, "--sms", gateway.sms_url)
    assert (
        found.code == 1
        and re.search(r"email +manager@example.org +sent", found.out)
        and "failed: the gateway answered 400" in found.out
    )
    assert mailbox.messages[0]["Subject"].startswith("TEST Launch shaft") and gateway.texts()[0].startswith("TEST")
