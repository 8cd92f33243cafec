"""How the service is to run: everything that is not in a site file."""

import socket
import time
from dataclasses import dataclass, field
from pathlib import Path

from trenchwatch.site.errors import InputError

EXAMPLES = Path(__file__).parent / "examples"


def wall_clock() -> int:
    return time.time_ns() // 1_000_000


@dataclass(repr=False)
class Settings:
    """It holds secrets, so it has no repr."""

    data: Path
    http: str = "127.0.0.1:8080"
    url: str | None = None
    mqtt: str | None = None
    mqtt_ca: Path | None = None
    mqtt_cert: Path | None = None
    mqtt_key: Path | None = None
    mqtt_alpn: str | None = None
    client_id: str | None = None
    listen: str = "127.0.0.1:1883"
    listen_cert: Path | None = None
    listen_tls_port: int = 8883
    influx: str | None = None
    influx_token: str | None = None
    influx_org: str | None = None
    smtp: str | None = None
    smtp_from: str | None = None
    sms: str | None = None
    notify: list[str] = field(default_factory=list)
    heartbeat: str | None = None
    watch: list[str] = field(default_factory=list)
    keep_days: float | None = None
    interval: float = 5


def listening_socket(host: str, port: int, option: str) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        raise InputError(f"Cannot listen on {host}:{port}: {error.strerror}. Choose another {option}.") from None
