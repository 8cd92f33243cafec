"""Joining a service to its broker, or starting the embedded one."""

import secrets
import threading
from collections.abc import Callable

from trenchwatch.ingest.mqtt.broker import EmbeddedBroker
from trenchwatch.ingest.mqtt.subscriber import BrokerAddress, Subscriber
from trenchwatch.service.app import Service
from trenchwatch.service.settings import listening_socket
from trenchwatch.site.addresses import host_and_port, is_loopback
from trenchwatch.site.errors import InputError


def open_mqtt(service: Service) -> tuple[BrokerAddress, Callable[[threading.Event], None]]:
    """Where loggers publish, and the loop that stores what they send."""
    settings, journal = service.settings, service.journal
    if settings.mqtt:
        # It names our lasting session at the broker, so it lives as long as the data does.
        if (own := journal.load("", "client id", str)) is None:
            journal.save("", "client id", own := f"trenchwatch-{secrets.token_hex(5)}")
        address = BrokerAddress.parse(settings.mqtt, settings.mqtt_ca)
        return address, Subscriber(address, settings.client_id or own, service.intake, service.journal).run
    host, port = host_and_port(settings.listen, "--listen")
    if not is_loopback(host) and not service.accounts.exist("logger"):
        raise InputError(f"--listen {host} needs a password first: trenchwatch user add NAME --role logger --site ID")
    with listening_socket(host, port, "--listen") as trial:
        port = trial.getsockname()[1]
    broker = EmbeddedBroker(
        host,
        port,
        service.accounts,
        service.intake,
        loopback=is_loopback(host),
        certificate=settings.listen_cert,
        tls_port=settings.listen_tls_port,
    )
    broker.open()
    service.threads.append(broker)
    return broker.address, broker.store_arrivals
