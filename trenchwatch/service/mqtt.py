"""Joining a service to its broker, or starting the embedded one."""

import ssl
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress

from trenchwatch.ingest.mqtt.address import BrokerAddress
from trenchwatch.ingest.mqtt.embedded.server import EmbeddedBroker, Listener, server_tls
from trenchwatch.ingest.mqtt.session_record import own_client_id
from trenchwatch.ingest.mqtt.subscriber import Subscriber
from trenchwatch.service.app import Service
from trenchwatch.service.settings import Settings, listening_socket
from trenchwatch.site.addresses import host_and_port, is_loopback
from trenchwatch.site.errors import InputError


def open_mqtt(service: Service) -> tuple[BrokerAddress, Callable[[threading.Event], None]]:
    """Where loggers publish, and the loop that stores what they send."""
    if service.settings.mqtt:
        subscriber = _subscriber(service, service.settings.mqtt)
        return subscriber.broker, subscriber.run
    broker = _embedded_broker(service)
    broker.start()
    service.threads.append(broker)
    return broker.address, broker.store_arrivals


def _subscriber(service: Service, url: str) -> Subscriber:
    settings, journal = service.settings, service.journal
    own = own_client_id(journal)
    address = BrokerAddress.parse(url, settings.mqtt_ca, settings.mqtt_cert, settings.mqtt_key, settings.mqtt_alpn)
    return Subscriber(address, settings.client_id or own, service.intake, journal)


def _embedded_broker(service: Service) -> EmbeddedBroker:
    host, port = host_and_port(service.settings.listen, "--listen")
    if not is_loopback(host) and not service.accounts.exist("logger"):
        raise InputError(f"--listen {host} needs a password first: trenchwatch user add NAME --role logger --site ID")
    listeners = _listeners(service.settings, host, port)
    return EmbeddedBroker(listeners, service.accounts, service.intake, loopback=is_loopback(host))


def _listeners(settings: Settings, host: str, port: int) -> list[Listener]:
    # A logger may take that name for either address.
    has_both_families = host.lower() == "localhost"
    ports: list[tuple[int, str, ssl.SSLContext | None]] = [(port, "--listen", None)]
    if settings.listen_cert:
        ports.append((settings.listen_tls_port, "--listen-tls-port", server_tls(settings.listen_cert)))
    listeners = []
    with ExitStack() as opened:
        for number, option, tls in ports:
            sock = opened.enter_context(listening_socket(host, number, option))
            listeners.append(Listener(sock, tls))
            if has_both_families:
                with suppress(InputError):
                    twin = opened.enter_context(listening_socket("::1", sock.getsockname()[1], option))
                    listeners.append(Listener(twin, tls))
        opened.pop_all()
    return listeners
