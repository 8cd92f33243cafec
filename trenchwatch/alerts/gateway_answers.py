"""What each gateway that Apprise reaches must be told, and how it says that it took a message."""

import json
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

# Gives the code of the refusal in a body that came with a 2xx status, or None if the message was taken.
# It raises one of UNREADABLE if the body has another form.
Reader = Callable[[str], object]
UNREADABLE = (ValueError, LookupError, TypeError, AttributeError)


class Gateway(NamedTuple):
    # None where the HTTP status says it all, or Apprise reads the body.
    refusal: Reader | None = None
    # Added to the request for a text outside the GSM alphabet.
    unicode_fields: Mapping[str, object] = {}
    # The codes that refuse the message or the number, and not the account.
    final_codes: tuple[str, ...] = ()
    meanings: Mapping[str, str] = {}
    # True where it refuses a text of more than one SMS.
    takes_one_part: bool = False
    # True where Apprise reads the body, and it is JSON.
    answers_in_json: bool = False

    def can_read(self, body: str) -> bool:
        """False only where the form of its answers is known, and this has another."""
        try:
            if self.refusal:
                self.refusal(body)
            elif self.answers_in_json:
                json.loads(body)
        except UNREADABLE:
            return False
        return True


def _other_than(good: str, codes: Iterable[object]) -> object:
    found = [str(code) for code in codes]
    if not found:
        raise ValueError("no message is accounted for")
    return next((code for code in found if code != good), None)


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
    answer = json.loads(body or "{}")
    if answer.get("status") in ("failed", "undelivered"):
        return answer.get("error_code") or answer["status"]
    return None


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
    *("atalk", "cm", "gupshup", "infobip", "kaleyra", "mobilemessage", "notifyre", "sfr"),
    *("smseagle", "smstunnel", "sparetext", "teltonika", "textbee", "whapi"),
)
_TEXT_READ_BY_APPRISE = ("callmebot", "slack")
_STATUS_SAYS_IT = (
    *("bulksms", "octopush", "plivo", "ringc", "sinch", "sns", "telnyx", "whatsapp"),
    *("discord", "gchat", "gotify", "matrix", "mmost", "ntfy", "pover", "tgram"),
)
# By the scheme of its Apprise URL. Of any other, it is not known that a 2xx status means that it took the message.
GATEWAYS: dict[str, Gateway] = {
    **dict.fromkeys((*_TEXT_READ_BY_APPRISE, *_STATUS_SAYS_IT, "mailto"), Gateway()),
    **dict.fromkeys(_JSON_READ_BY_APPRISE, Gateway(answers_in_json=True)),
    "clickatell": Gateway(_clickatell),
    "clicksend": Gateway(_clicksend),
    "dingtalk": Gateway(_errcode),
    "feishu": Gateway(_lark),
    "kavenegar": Gateway(_kavenegar),
    "lark": Gateway(_lark),
    "msg91": Gateway(_msg91),
    "msgbird": Gateway(unicode_fields={"datacoding": "unicode"}),
    "serwersms": Gateway(unicode_fields={"utf": True}, answers_in_json=True),
    "seven": Gateway(_seven),
    "smsc": Gateway(unicode_fields={"charset": "utf-8"}, answers_in_json=True),
    "smsmgr": Gateway(_sms_manager, unicode_fields={"type": "utf"}),
    "twilio": _TWILIO,
    "voipms": Gateway(takes_one_part=True, answers_in_json=True),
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
