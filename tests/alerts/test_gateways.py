"""Apprise's own plugins, with every request turned to a local stand-in.

Vonage's answers are those of its API description, sms.yml, and Twilio's those of its 2010-04-01 one. BulkSMS's are those of
its own. seven's, MessageBird's and Africa's Talking's are from the samples in Apprise's plugins.
The others' are the forms that open-source clients of each gateway test for.
"""

import json
import socket
import threading
from urllib.parse import parse_qs, urlsplit

import pytest
import requests
from apprise.manager_plugins import NotificationManager

from tests.rig import command
from tests.servers import Gateway
from tests.sites import BY_SMS, trench_site
from trenchwatch.alerts.channels import Chat, Sms
from trenchwatch.alerts.gateway_answers import GATEWAYS
from trenchwatch.alerts.letters import Letter, RefusedForGood, Unconfirmed, Undelivered

VONAGE = "vonage://abcd1234:abcdef0123456789@15555550199/{to}"
TWILIO = f"twilio://AC{'0' * 32}:{'a' * 32}@+15555550199/{{to}}"
MESSAGEBIRD = f"msgbird://{'a' * 25}/15555550199/{{to}}"
PLIVO = f"plivo://{'a' * 25}@{'b' * 40}/15555550199/{{to}}"
JAPANESE = "警報 間隙水圧比 0.83"


@pytest.fixture(scope="module")
def listening():
    with Gateway() as running:
        yield running


@pytest.fixture
def stand_in(listening, monkeypatch):
    send = requests.Session.send

    def to_the_stand_in(session, request, **options):
        request.url = listening.url + request.path_url
        answer = send(session, request, **options | {"proxies": {}})
        # The stand-in writes everything as JSON, and some gateways answer in plain text.
        if answer.content.startswith(b'"'):
            answer._content = answer.json().encode()
        return answer

    monkeypatch.setattr(requests.Session, "send", to_the_stand_in)
    monkeypatch.setattr("apprise.URLBase.throttle", lambda *_, **__: None)
    listening.requests.clear()
    listening.answer = lambda _: (200, {})
    return listening


def text_message(url, text="Text"):
    Sms(url)(Letter("1", "shaft", 0, "+15555550100", "Title", text))


def vonage(*statuses):
    return {"message-count": str(len(statuses)), "messages": [{"status": status} for status in statuses]}


def clicksend(status):
    return {"http_code": 200, "response_code": "SUCCESS", "data": {"messages": [{"status": status}]}}


def bulksms(status):
    return [{"id": "1", "type": "SENT", "status": {"type": status}}]


def messagebird(status):
    return {"recipients": {"items": [{"status": status}]}}


def africas_talking(code):
    return {"SMSMessageData": {"Recipients": [{"statusCode": code, "number": "+15555550100"}]}}


def telnyx(status):
    return {"data": {"to": [{"status": status}]}}


@pytest.mark.parametrize(
    "url, taken, refused, words",
    [
        (VONAGE, vonage("0", "0"), vonage("0", "9"), "code 9: no credit"),
        (VONAGE.replace("vonage", "nexmo"), vonage("0"), "<html>Sign in to this network</html>", "did not say"),
        (TWILIO, {"status": "queued"}, {"status": "failed", "error_code": 30002}, "code 30002"),
        ("clicksend://user:key@{to}", clicksend("SUCCESS"), clicksend("INSUFFICIENT_CREDIT"), "INSUFFICIENT_CREDIT"),
        (
            "clickatell://key/{to}",
            {"messages": [{"accepted": True}], "error": None},
            {"messages": [{"accepted": False, "error": "Invalid destination address."}], "error": None},
            "not_accepted",
        ),
        ("seven://key/{to}", {"success": "100", "messages": [{"success": True}]}, {"success": "500"}, "code 500"),
        ("seven://key/{to}", "100", "900", "code 900"),
        ("smsmanager://key@{to}", "OK|1234|15555550100", "ERROR|203", "code 203"),
        (f"msg91://template@{'a' * 23}/{{to}}", {"type": "success"}, {"type": "error"}, "did not take it"),
        ("kavenegar://key/{to}", {"return": {"status": 200}}, {"return": {"status": 418}}, "code 418"),
        ("smsc://user:key@{to}", {"id": 1, "cnt": 1}, {"error": "no money", "error_code": 3}, "code 3"),
        (TWILIO, {"sid": "SM1"}, {}, "did not say"),
        ("bulksms://user:key@{to}", bulksms("ACCEPTED"), bulksms("FAILED"), "code FAILED"),
        (MESSAGEBIRD, messagebird("sent"), messagebird("delivery_failed"), "code delivery_failed"),
        (PLIVO, {"message_uuid": ["1"]}, {"message_uuid": [], "invalid_number": ["1"]}, "code invalid_number"),
        ("atalk://user@key/{to}", africas_talking(101), africas_talking(405), "did not take it"),
        ("atalk://user@key/{to}", africas_talking(102), {"error": "Top up"}, "did not say"),
        ("telnyx://key@15555550199/{to}", telnyx("queued"), telnyx("sending_failed"), "code sending_failed"),
        (f"sinch://{'a' * 32}:{'b' * 32}@15555550199/{{to}}", {"id": "1"}, {}, "did not say"),
        ("sns://AKIA1/secret/us-east-1/{to}", "<a><MessageId>1</MessageId></a>", "<html></html>", "did not say"),
        ("tgram://123456789:abcdefg/12345?to={to}", {"ok": True}, {"ok": False, "error_code": 403}, "code 403"),
        (f"pover://{'u' * 30}@{'t' * 30}?title={{to}}", {"status": 1}, {"status": 0}, "did not take it"),
    ],
)
def test_a_refusal_in_the_body_of_a_200_is_not_sent(stand_in, url, taken, refused, words):
    stand_in.answer = lambda _: (200, taken)
    text_message(url)
    stand_in.answer = lambda _: (200, refused)
    with pytest.raises(Undelivered, match=words) as failure:
        text_message(url)
    assert not isinstance(failure.value, RefusedForGood) and Sms(url).cautions == []


def test_an_alarm_waits_for_credit_and_only_then_is_audited_as_delivered(rig, stand_in):
    stand_in.answer = lambda _: (200, vonage("9"))
    site = rig(trench_site(more=BY_SMS), sms=VONAGE).open_panel()
    site.after(30, P25=223)
    assert site.trail("delivered") == [] and "no credit" in site.trail("delivery failed")[0]["details"]["error"]
    stand_in.answer = lambda _: (200, vonage("0"))
    site.after(5)
    assert len(site.trail("delivered")) == 1


def test_three_unreadable_successes_end_a_message_as_not_confirmed_and_its_all_clear_follows(rig, stand_in):
    stand_in.answer = lambda _: (503, {})
    site = rig(trench_site(more=BY_SMS + "[alerts]\nhold_s = 0\ngroup_s = 0\n"), sms=VONAGE).open_panel()
    site.hold(90, P25=223)
    site.acknowledge()
    stand_in.requests.clear()
    stand_in.answer = lambda request: (200, "OK" if fields(request)["text"].startswith("ALARM") else vonage("0"))
    site.hold(180, P25=190)
    assert [fields(request)["text"].split()[0] for request in stand_in.requests] == [*["ALARM"] * 3, "EASED"]
    page = site.browser().get("/").text
    assert "Manager: not confirmed, though it may have arrived" in page and "It will not be tried again" in page


@pytest.mark.parametrize(
    "url",
    [
        "seven://key/{to}",
        "serwersms://user:key@Sender/{to}",
        "smsc://user:key@{to}",
        "atalk://user@key/{to}",
        "bulksms://user:key@{to}",
        MESSAGEBIRD,
        PLIVO,
    ],
)
def test_a_success_that_apprise_cannot_read_is_unconfirmed_too(stand_in, url):
    stand_in.answer = lambda _: (200, "<html>Done</html>")
    with pytest.raises(Unconfirmed):
        text_message(url)


def test_a_success_whose_body_breaks_off_is_unconfirmed():
    def answer_in_part():
        with server.accept()[0] as connection:
            connection.recv(65536)
            connection.sendall(b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n9\r\n{")
            connection.shutdown(socket.SHUT_WR)
            while connection.recv(65536):
                pass

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=answer_in_part, daemon=True).start()
        with pytest.raises(Unconfirmed):
            text_message(f"json://127.0.0.1:{server.getsockname()[1]}/{{to}}")


@pytest.mark.parametrize("code, failure", [(21608, Undelivered), (21211, RefusedForGood)])
def test_twilios_whole_code_is_given_and_none_of_its_wording(stand_in, code, failure):
    stand_in.answer = lambda _: (400, {"code": code, "message": f"Not with {'a' * 32}", "status": 400})
    with pytest.raises(Undelivered, match=rf"answered 400 \(code {code}: ") as refused:
        text_message(TWILIO)
    assert refused.type is failure and "a" * 32 not in str(refused.value)


def fields(request):
    if request["body"].startswith("{"):
        return json.loads(request["body"])
    return {name: values[0] for name, values in parse_qs(request["body"] or urlsplit(request["path"]).query).items()}


@pytest.mark.parametrize(
    "url, answer, name, value",
    [
        (VONAGE, vonage("0"), "type", "unicode"),
        (MESSAGEBIRD, messagebird("sent"), "datacoding", "unicode"),
        ("smsmgr://key@{to}", "OK|1", "type", "utf"),
        ("smsc://user:key@{to}", {}, "charset", "utf-8"),
        ("serwersms://user:key@Sender/{to}", {"success": True}, "utf", True),
        ("bulksms://user:key@{to}?unicode=no", bulksms("ACCEPTED"), "encoding", "UNICODE"),
        ("exotel://sid:key@15555550199/{to}?unicode=no", {}, "EncodingType", "unicode"),
    ],
)
def test_a_gateway_that_must_be_told_of_unicode_is_told_when_the_text_needs_it(stand_in, url, answer, name, value):
    stand_in.answer = lambda _: (200, answer)
    text_message(url, JAPANESE)
    text_message(url, "Plain [text] for 5 €")
    japanese, plain = map(fields, stand_in.requests)
    assert japanese[name] == value and JAPANESE in japanese.values() and plain.get(name) != value


def test_a_chat_message_that_is_too_long_goes_in_parts(stand_in):
    """Discord takes 2,000 characters, as Apprise's plugin for it says."""
    stand_in.answer = lambda request: (400, {}) if len(fields(request)["content"]) > 2000 else (204, {})
    chat = Chat([f"discord://{'1' * 18}/{'t' * 64}"])
    lines = [f"WARNING P{number}: Instrument silent. {'Check its cable. ' * 8}End." for number in range(16)]
    chat(Letter("1", "shaft", 0, *chat.addresses("shaft"), "Title", "\n\n".join(lines)))
    parts = [fields(request)["content"] for request in stand_in.requests]
    assert len(parts) == 2 and all(any(line in part for part in parts) for line in lines)


def test_a_chat_service_that_refuses_with_a_200_has_not_taken_it(stand_in):
    stand_in.answer = lambda _: (200, {"errcode": 310000, "errmsg": "keywords not in content"})
    chat = Chat(["dingtalk://12345678"])
    with pytest.raises(Undelivered, match="310000"):
        chat(Letter("1", "shaft", 0, *chat.addresses("shaft"), "Title", "Text"))


def test_a_gateway_whose_answer_cannot_be_read_is_warned_of_at_start_and_in_a_drill(rig, write, stand_in, caplog):
    url = "bulkvs://user:hidden@15555550199/{to}"
    rig(trench_site(), sms=url)
    assert command("drill", write("site.toml", trench_site()), "--sms", url).code == 0
    warnings = [record.getMessage() for record in caplog.records if record.levelname == "WARNING"]
    assert ["cannot read the answers of BulkVS" in one and "hidden" not in one for one in warnings] == [True, True]


def test_every_gateway_in_the_table_is_one_of_apprises():
    assert set(GATEWAYS) <= set(NotificationManager().schemas())


def test_no_gateway_that_brings_no_warning_takes_a_web_page_for_an_answer():
    page = "<html>Top up your SIM</html>"
    assert [scheme for scheme, gateway in GATEWAYS.items() if gateway.can_read(page)] == ["mailto"]
