"""Sending through Apprise, with the gateway's own answer as the judge of whether it took the message."""

import json
import logging
import re
from collections.abc import Mapping
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cache
from http import HTTPStatus
from typing import Any

import apprise
import requests

from trenchwatch.alerts.gateway_answers import GATEWAYS, UNREADABLE, Gateway, error_code
from trenchwatch.alerts.letters import RefusedForGood, Unconfirmed, Undelivered
from trenchwatch.alerts.sms import is_gsm
from trenchwatch.site.errors import InputError

# Apprise's own log lines can hold URLs, and so secrets.
logging.getLogger("apprise").propagate = False
logging.getLogger("apprise").addHandler(logging.NullHandler())


@dataclass
class _Exchange:
    """The HTTP requests that Apprise makes for one message."""

    added_fields: Mapping[str, object]
    answers: list[requests.Response] = field(default_factory=list)
    # The latest answer to begin. It is not among `answers` if its body broke off.
    begun: requests.Response | None = None

    def note_beginning(self, answer: requests.Response, **_: object) -> None:
        self.begun = answer


_exchange: ContextVar[_Exchange | None] = ContextVar("exchange", default=None)


@cache
def _listen_to_requests() -> None:
    """Apprise neither shows an answer nor takes an extra field. Requests outside an exchange pass untouched."""
    plain_request = requests.Session.request

    def request(session: requests.Session, method: str, url: str, *rest: Any, **options: Any) -> requests.Response:
        exchange = _exchange.get()
        if exchange is None:
            return plain_request(session, method, url, *rest, **options)
        options.setdefault("hooks", {"response": exchange.note_beginning})
        answer = plain_request(session, method, url, *rest, **_with_fields(options, exchange.added_fields))
        exchange.answers.append(answer)
        return answer

    requests.Session.request = request  # type: ignore[method-assign, assignment]


def _with_fields(options: dict[str, Any], fields: Mapping[str, object]) -> dict[str, Any]:
    if not fields:
        return options
    place = "data" if options.get("data") else "params"
    given = options[place]
    if isinstance(given, str):
        return options | {place: json.dumps({**json.loads(given), **fields})}
    return options | {place: {**given, **fields}}


def _service(url: str, option: str = "The address") -> Any:
    if (service := apprise.Apprise.instantiate(url)) is None:
        raise InputError(f"{option} is not a URL that Apprise understands, such as twilio://SID:TOKEN@FROM/{{to}}.")
    return service


def _known(service: Any) -> Gateway | None:
    for schemes in (service.protocol, service.secure_protocol):
        for scheme in [schemes] if isinstance(schemes, str) else schemes or ():
            if scheme in GATEWAYS:
                return GATEWAYS[scheme]
    return None


def cautions(url: str, option: str) -> list[str]:
    """What whoever gave this URL should know. A URL that cannot be used is an InputError."""
    service = _service(url, option)
    if _known(service):
        return []
    return [
        f"{option}: trenchwatch cannot read the answers of {service.service_name}. A refusal that comes with a status "
        'of success, such as for want of credit, will count as "sent". Check with `trenchwatch drill` that they arrive.'
    ]


def send_sms(url: str, text: str, timeout_s: float) -> None:
    """Whole, where the gateway joins its parts: Apprise would cut it at 160 characters, perhaps within its link."""
    service = _service(url)
    gateway = _known(service) or Gateway()
    if gateway.takes_one_part:
        service.overflow_mode = apprise.OverflowMode.SPLIT
    _send(service, url, "", text, timeout_s)


def send_chat(url: str, title: str, text: str, timeout_s: float) -> None:
    """In parts if it is too long for the service, unless the URL says otherwise."""
    service = _service(url)
    if not re.search(r"[?&]overflow=", url):
        service.overflow_mode = apprise.OverflowMode.SPLIT
    _send(service, url, title, text, timeout_s)


def _send(service: Any, url: str, title: str, text: str, timeout_s: float) -> None:
    gateway = _known(service) or Gateway()
    needs_unicode = not is_gsm(title + text)
    if needs_unicode and hasattr(service, "unicode"):
        service.unicode = True
    service.socket_connect_timeout = service.socket_read_timeout = timeout_s
    exchange = _Exchange(gateway.unicode_fields if needs_unicode else {})
    if not _notify(service, title, text, exchange):
        raise _failure(gateway, url, exchange)
    for answer in exchange.answers:
        _require_taken(gateway, url, answer)


def _notify(service: Any, title: str, text: str, exchange: _Exchange) -> bool:
    _listen_to_requests()
    sender = apprise.Apprise()
    sender.add(service)
    token = _exchange.set(exchange)
    try:
        return bool(sender.notify(text, title, body_format=apprise.NotifyFormat.TEXT))
    finally:
        _exchange.reset(token)


def _require_taken(gateway: Gateway, url: str, answer: requests.Response) -> None:
    # Apprise may have tried again after a failure, and succeeded.
    if gateway.refusal is None or not answer.ok:
        return
    try:
        code = gateway.refusal(answer.text)
    except UNREADABLE:
        raise _unconfirmed(answer) from None
    if code is not None:
        raise _refusal(gateway, url, answer, code)


def _unconfirmed(answer: requests.Response) -> Unconfirmed:
    return Unconfirmed(f"the gateway answered {answer.status_code}, but did not say that it took it")


def _failure(gateway: Gateway, url: str, exchange: _Exchange) -> Undelivered:
    answers, begun = exchange.answers, exchange.begun
    if begun is not None and begun not in answers and _is_success(begun):
        return _unconfirmed(begun)
    if not answers:
        return Undelivered("the gateway did not answer, or refused")
    answer = next((one for one in reversed(answers) if not one.ok), answers[-1])
    if _is_success(answer) and not gateway.can_read(answer.text):
        return _unconfirmed(answer)
    return _refusal(gateway, url, answer, error_code(answer.text))


def _is_success(answer: requests.Response) -> bool:
    return HTTPStatus.OK <= answer.status_code < HTTPStatus.MULTIPLE_CHOICES


def _refusal(gateway: Gateway, url: str, answer: requests.Response, code: object) -> Undelivered:
    """Only a code is taken from the answer, since its wording may quote a secret."""
    reason = f"the gateway answered {answer.status_code}"
    if answer.ok:
        reason += ", but did not take it"
    word = "" if code is None else str(code)
    if re.fullmatch(r"-?\d{1,9}|[A-Za-z_]{1,40}", word) and word not in re.split(r"\W+", url):
        meaning = gateway.meanings.get(word)
        reason += f" (code {word}: {meaning})" if meaning else f" (code {word})"
    is_final = word in gateway.final_codes or answer.status_code == HTTPStatus.REQUEST_ENTITY_TOO_LARGE
    return RefusedForGood(reason) if is_final else Undelivered(reason)
