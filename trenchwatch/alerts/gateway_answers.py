"""What each gateway that Apprise reaches must be told, and how it says that it took a message."""

import json
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

# Gives the code of the refusal in a body that came with a 2xx status, or None if the message was taken.
# It raises one of UNREADABLE if the body has another form.
Reader = Callable[[str], object]
UNREADABLE = (ValueError, LookupError, TypeError, AttributeError)


class Gateway(NamedTuple):
    # None where nothing is known of its answers, or they are not HTTP.
    refusal: Reader | None = None
    # Added to the request for a text outside the GSM alphabet.
    unicode_fields: Mapping[str, object] = {}
    # The codes that refuse the message or the number, and not the account.
    final_codes: tuple[str, ...] = ()
    meanings: Mapping[str, str] = {}
    # True where it refuses a text of more than one SMS.
    takes_one_part: bool = False

    def can_read(self, body: str) -> bool:
        """False only where the form of its answers is known, and this has another."""
        try:
            if self.refusal:
                self.refusal(body)
        except UNREADABLE:
            return False
        return True


def _in_json(*or_else: str) -> Reader:
    """Where Apprise finds a refusal by the status or the body, but trusts a body that it cannot read."""

    def read(body: str) -> object:
        if body.strip() not in or_else and not isinstance(json.loads(body), dict | list):
            raise ValueError("it is no answer of an API")
        return None

    return read


def _at_least_one(codes: Iterable[object]) -> list[str]:
    found = [str(code) for code in codes]
    if not found:
        raise ValueError("no message is accounted for")
    return found


def _first_failure(statuses: Iterable[object], *failures: str) -> object:
    return next((status for status in _at_least_one(statuses) if status in failures), None)


def _other_than(good: str, codes: Iterable[object]) -> object:
    return next((code for code in _at_least_one(codes) if code != good), None)


def _vonage(body: str) -> object:
    return _other_than("0", (part["status"] for part in json.loads(body)["messages"]))


def _clicksend(body: str) -> object:
    answer = json.loads(body)
    if answer.get("response_code", "SUCCESS") != "SUCCESS":
        return answer["response_code"]
    return _other_than("SUCCESS", (message["status"] for message in answer["data"]["messages"]))


def _clickatell(body: str) -> object:
    answer = json.loads(body)
    if answer.get("error") or answer.get("errorCode"):
        return answer.get("errorCode") or "error"
    message = answer["messages"][0]
    return None if message["accepted"] else message.get("errorCode") or "not_accepted"


def _seven(body: str) -> object:
    answer = json.loads(body)
    if not isinstance(answer, dict):
        return _other_than("100", [answer])
    failed = (message.get("error") or "error" for message in answer.get("messages") or () if not message["success"])
    return next(failed, None) or _other_than("100", [answer["success"]])


def _sms_manager(body: str) -> object:
    outcome, detail, *_ = body.strip().split("|")
    return None if outcome == "OK" else detail or "error"


def _msg91(body: str) -> object:
    answer = json.loads(body)
    return None if answer["type"] == "success" else answer.get("code") or "error"


def _kavenegar(body: str) -> object:
    return _other_than("200", [json.loads(body)["return"]["status"]])


def _twilio(body: str) -> object:
    answer = json.loads(body)
    if answer.get("status") in ("failed", "undelivered"):
        return answer.get("error_code") or answer["status"]
    if not (answer.get("status") or answer.get("sid")):
        raise ValueError("no message is accounted for")
    return None


def _africas_talking(body: str) -> object:
    """Its codes 100 to 102 are for a message that is processed, sent or queued."""
    recipients = json.loads(body)["SMSMessageData"]["Recipients"]
    codes = [int(recipient["statusCode"]) for recipient in recipients]
    return next((code for code in codes if code not in (100, 101, 102)), None) if codes else "no_recipient"


def _bulksms(body: str) -> object:
    return _first_failure((message["status"]["type"] for message in json.loads(body)), "FAILED")


def _messagebird(body: str) -> object:
    recipients = json.loads(body)["recipients"]["items"]
    return _first_failure((recipient["status"] for recipient in recipients), "delivery_failed", "expired")


def _plivo(body: str) -> object:
    answer = json.loads(body)
    if answer.get("invalid_number"):
        return "invalid_number"
    return None if answer["message_uuid"] else "not_queued"


def _telnyx(body: str) -> object:
    recipients = json.loads(body)["data"]["to"]
    return _first_failure((recipient["status"] for recipient in recipients), "sending_failed", "delivery_failed")


def _sinch(body: str) -> object:
    return None if json.loads(body)["id"] else "not_queued"


def _sns(body: str) -> object:
    """For a topic, Apprise first asks for its ARN."""
    if "<MessageId>" not in body and "<TopicArn>" not in body:
        raise ValueError("no message is accounted for")
    return None


def _telegram(body: str) -> object:
    answer = json.loads(body)
    return None if answer["ok"] else answer.get("error_code") or "error"


def _pushover(body: str) -> object:
    return None if json.loads(body)["status"] == 1 else "error"


def _errcode(body: str) -> object:
    return json.loads(body)["errcode"] or None


def _lark(body: str) -> object:
    return json.loads(body).get("code") or None


_VONAGE = Gateway(
    _vonage,
    unicode_fields={"type": "unicode"},
    final_codes=("6", "7", "12", "33"),
    meanings={
        "1": "too many at once",
        "4": "wrong key or secret",
        "7": "the number is barred",
        "8": "the account is barred",
        "9": "no credit",
        "15": "the sender is not allowed",
        "29": "a trial account may not send to this number",
    },
)
_TWILIO = Gateway(
    _twilio,
    final_codes=("21211", "21614", "21617"),
    meanings={
        "20003": "wrong SID or token",
        "21211": "no such number",
        "21608": "a trial account may not send to this number",
        "21610": "this number has unsubscribed",
    },
)
_JSON_READ_BY_APPRISE = (
    *("cm", "gupshup", "infobip", "kaleyra", "mobilemessage", "notifyre", "sfr"),
    *("smseagle", "smstunnel", "sparetext", "teltonika", "textbee", "whapi"),
)
_REFUSES_BY_STATUS = ("gchat", "gotify", "ntfy", "whatsapp")
# By the scheme of its Apprise URL. Of any other, it is not known that a 2xx status means that it took the message.
GATEWAYS: dict[str, Gateway] = {
    **dict.fromkeys((*_JSON_READ_BY_APPRISE, *_REFUSES_BY_STATUS), Gateway(_in_json())),
    "atalk": Gateway(_africas_talking),
    "bulksms": Gateway(_bulksms),
    "clickatell": Gateway(_clickatell),
    "clicksend": Gateway(_clicksend),
    "dingtalk": Gateway(_errcode),
    "discord": Gateway(_in_json("")),
    "feishu": Gateway(_lark),
    "kavenegar": Gateway(_kavenegar),
    "lark": Gateway(_lark),
    "mailto": Gateway(),
    "mmost": Gateway(_in_json("ok")),
    "msg91": Gateway(_msg91),
    "msgbird": Gateway(_messagebird, unicode_fields={"datacoding": "unicode"}),
    "plivo": Gateway(_plivo),
    "pover": Gateway(_pushover),
    "serwersms": Gateway(_in_json(), unicode_fields={"utf": True}),
    "seven": Gateway(_seven),
    "sinch": Gateway(_sinch),
    "slack": Gateway(_in_json("", "ok")),
    "smsc": Gateway(_in_json(), unicode_fields={"charset": "utf-8"}),
    "smsmgr": Gateway(_sms_manager, unicode_fields={"type": "utf"}),
    "sns": Gateway(_sns),
    "telnyx": Gateway(_telnyx),
    "tgram": Gateway(_telegram),
    "twilio": _TWILIO,
    "voipms": Gateway(_in_json(), takes_one_part=True),
    "vonage": _VONAGE,
    "wecombot": Gateway(_errcode),
}


def error_code(body: str) -> object:
    """The gateway's own code for a failure, from the places where most of them put it."""
    try:
        answer: Any = json.loads(body)
        error = (answer.get("errors") or [answer.get("error")])[0]
        holder = error if isinstance(error, dict) else answer
        return next((holder[name] for name in ("code", "error_code", "errorCode") if name in holder), None)
    except UNREADABLE:
        return None
