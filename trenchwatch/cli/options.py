"""Command-line options that several commands share. Each can come from TRENCHWATCH_<OPTION>."""

from pathlib import Path
from typing import Annotated, Any

import typer

from trenchwatch.site.errors import InputError
from trenchwatch.site.model import Site
from trenchwatch.site.times import parse_time

DATA = Path("trenchwatch-data")


def option(name: str, about: str, metavar: str | None = None, **more: Any) -> Any:
    variable = "TRENCHWATCH_" + name.partition("/")[0].upper().replace("-", "_")
    return typer.Option(f"--{name}", envvar=variable, help=about, metavar=metavar, show_envvar=False, **more)


def moment(text: str | None, site: Site, name: str) -> int | None:
    try:
        return None if text is None else parse_time(text, site.zone)
    except ValueError as error:
        raise InputError(f"{name}: {error}.") from None


SitePath = Annotated[Path, typer.Argument(metavar="SITE", help="A site file.")]
SitePaths = Annotated[list[Path], typer.Argument(metavar="SITE...", help="Site files.")]
Files = Annotated[list[Path], typer.Argument(metavar="FILE...", help="Files of readings.")]
MaybeFiles = Annotated[list[Path] | None, typer.Argument(metavar="[FILE...]", help="Files of readings.")]
Json = Annotated[bool, option("json", "Print JSON.")]
Explain = Annotated[bool, option("explain", "Show each sum with its numbers.")]
Data = Annotated[Path, option("data", "The data folder.", "DIR")]
Until = Annotated[
    str | None, option("until", "Ignore later readings. The site's time, unless it has an offset.", "TIME")
]
Start = Annotated[str | None, option("start", "The date of a file that has none, or when it began.", "TIME")]
Influx = Annotated[str | None, option("influx", "http://host:8086/<bucket or database>", "URL")]
InfluxToken = Annotated[str | None, option("influx-token", "For InfluxDB 2 and 3.", "TOKEN")]
InfluxOrg = Annotated[str | None, option("influx-org", "For InfluxDB 2.", "ORG")]
Smtp = Annotated[str | None, option("smtp", "smtp://user:password@host:port, smtp+starttls:// or smtps://", "URL")]
SmtpFrom = Annotated[str | None, option("smtp-from", "The sender of emails.", "ADDRESS")]
Sms = Annotated[str | None, option("sms", "An Apprise URL with {to} for the number.", "URL")]
Notify = Annotated[
    list[str] | None, option("notify", "An Apprise URL for chat or a webhook, or SITE=URL. Repeatable.", "URL")
]
