"""`run` and `demo`, which take the same options, and `drill`."""

import inspect
import logging
import signal
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import closing, suppress
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from trenchwatch.cli import options, printing
from trenchwatch.cli.options import option
from trenchwatch.service.settings import EXAMPLES, Settings, listening_socket, wall_clock
from trenchwatch.site import InputError, load_site
from trenchwatch.site.addresses import host_and_port

log = logging.getLogger("trenchwatch")


def _service_options(
    data: Annotated[
        Path | None, option("data", "The data folder. Default: trenchwatch-data; the demo's is temporary.", "DIR")
    ] = None,
    http: Annotated[
        str | None, option("http", "Where the site page listens. Default: 127.0.0.1:8080.", "HOST:PORT")
    ] = None,
    url: Annotated[str | None, option("url", "The page's address as phones reach it, for links.", "URL")] = None,
    mqtt: Annotated[
        str | None, option("mqtt", "mqtt://user:password@host:1883, mqtts://, ws:// or wss://", "URL")
    ] = None,
    mqtt_ca: Annotated[Path | None, option("mqtt-ca", "The certificate that signed the broker's.", "FILE")] = None,
    mqtt_cert: Annotated[Path | None, option("mqtt-cert", "A client certificate to show the broker.", "FILE")] = None,
    mqtt_key: Annotated[Path | None, option("mqtt-key", "Its key, if that is in another file.", "FILE")] = None,
    mqtt_alpn: Annotated[
        str | None, option("mqtt-alpn", "A TLS protocol name, if the broker needs one on port 443.", "NAME")
    ] = None,
    client_id: Annotated[
        str | None, option("client-id", "The MQTT client id. Default: one kept in the data folder.", "ID")
    ] = None,
    listen: Annotated[
        str | None, option("listen", "The embedded broker, without --mqtt. Default: 127.0.0.1:1883.", "HOST:PORT")
    ] = None,
    listen_cert: Annotated[
        Path | None, option("listen-cert", "A key and certificate, for TLS on the embedded broker.", "FILE")
    ] = None,
    listen_tls_port: Annotated[int, option("listen-tls-port", "The port for that.", "PORT")] = 8883,
    influx: options.Influx = None,
    influx_token: options.InfluxToken = None,
    influx_org: options.InfluxOrg = None,
    smtp: options.Smtp = None,
    smtp_from: options.SmtpFrom = None,
    sms: options.Sms = None,
    notify: options.Notify = None,
    heartbeat: Annotated[str | None, option("heartbeat", "Fetched each minute, only while healthy.", "URL")] = None,
    watch: Annotated[
        list[str] | None, option("watch", "A folder of logger files, or SITE=FOLDER. Repeatable.", "DIR")
    ] = None,
    keep_days: Annotated[
        float | None, option("keep-days", "Drop older readings once InfluxDB has them.", "DAYS")
    ] = None,
    interval: Annotated[float, option("interval", "Seconds between periodic analyses.", "S", min=0.1, max=3600)] = 5,
) -> None:
    """Only its signature is used."""


def with_service_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the options above in place of its `**given`. It receives those that were set."""

    @wraps(command)
    def wrapper(**values: Any) -> None:
        if values["mqtt"] and values["listen"]:
            raise InputError("Give --mqtt for your own broker or --listen for the embedded one, not both.")
        command(**{name: value for name, value in values.items() if value is not None})

    own = [p for p in inspect.signature(command).parameters.values() if p.kind != p.VAR_KEYWORD]
    parameters = [*own, *inspect.signature(_service_options).parameters.values()]
    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper


def _serve(paths: list[Path], settings: Settings, *, demonstrating: bool) -> None:
    logging.basicConfig(
        level=logging.WARNING, format="%(asctime)s %(message)s", datefmt="%Y-%m-%d %H:%M:%S", stream=sys.stdout
    )
    log.setLevel(logging.INFO)
    # The libraries' own warnings are of things that we handle, and some quote a login.
    for name, level in (
        ("asyncio", logging.CRITICAL),
        ("urllib3", logging.ERROR),
    ):
        logging.getLogger(name).setLevel(level)
    asked = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: asked.set())
    from trenchwatch.service import demo as simulator
    from trenchwatch.service.app import Service
    from trenchwatch.service.last_word import say_last_word
    from trenchwatch.service.startup import running

    with closing(Service(paths, settings)) as service:
        if demonstrating:
            simulator.load_history(service)
        with running(service) as broker:
            log.info("The site page is at %s", service.links.base_url)
            log.info("Readings come from MQTT at %s:%d, on trenchwatch/<site>/<instrument>.", broker.host, broker.port)
            if missing := [name for name in ("smtp", "sms") if not getattr(settings, name)]:
                log.info(
                    "Without --%s, those messages are shown here and on the page, and not sent.",
                    " and --".join(missing),
                )
            if demonstrating:
                simulator.start_simulator(service, broker)
            dead: list[str] = []
            while not dead and not asked.wait(0.2):
                dead = service.dead_threads()
        if dead:
            log.error("The %s thread has died, so the service is stopping. Start it again.", dead[0])
            say_last_word(service)
            raise typer.Exit(1)
    log.info("Stopped.")


@with_service_options
def run(sites: options.SitePaths, **given: Any) -> None:
    """Run the service."""
    _serve(sites, Settings(**{"data": options.DATA, **given}), demonstrating=False)


@with_service_options
def demo(**given: Any) -> None:
    """Run the service on three example sites, with simulated instruments."""
    for name, usual in (("http", Settings.http), ("listen", Settings.listen)):
        if name not in given:
            given[name] = "127.0.0.1:0"
            with suppress(InputError), listening_socket(*host_and_port(usual, name), name):
                given[name] = usual
    with tempfile.TemporaryDirectory() as scratch:
        settings = Settings(**{"data": Path(scratch), **given})
        _serve([EXAMPLES / f"{name}.toml" for name in ("shaft", "underpass", "basement")], settings, demonstrating=True)


def drill(
    sites: options.SitePaths,
    data: options.Data = options.DATA,
    smtp: options.Smtp = None,
    smtp_from: options.SmtpFrom = None,
    sms: options.Sms = None,
    notify: options.Notify = None,
    json: options.Json = False,
) -> None:
    """Send a marked test message to every contact, and report each outcome. Exits 1 if any failed."""
    from trenchwatch.alerts.drill import run_drill
    from trenchwatch.service.app import channels_of
    from trenchwatch.store import records
    from trenchwatch.store.journal import FILE_NAME, Journal

    channels, chat = channels_of(Settings(data, smtp=smtp, smtp_from=smtp_from, sms=sms, notify=notify or []))
    if not (smtp or sms or notify):
        raise InputError("Give --smtp, --sms or --notify, as you would to `run`.")
    now, loaded = wall_clock(), [load_site(path) for path in sites]
    outcomes = [row for site in loaded for row in run_drill(site, channels, chat.addresses(site.id), now)]
    if (data / FILE_NAME).exists():
        with closing(Journal(data)) as journal:
            for row in outcomes:
                records.audit(
                    journal,
                    row["site"],
                    now,
                    "command line",
                    "drill",
                    row["contact"],
                    channel=row["channel"],
                    outcome=row["outcome"],
                )
    if json:
        printing.as_json({"messages": outcomes})
    else:
        printing.table(
            "Drill", ["Site", "Contact", "Channel", "Address", "Outcome"], (row.values() for row in outcomes)
        )
    if not outcomes or any(row["outcome"].startswith("failed") for row in outcomes):
        raise typer.Exit(1)
