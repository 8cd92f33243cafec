"""The command line. Exit 0 on success, whatever the levels, and 2 for bad input."""

import io
import os
import sqlite3
import sys

# Before numpy loads. The matrices here are small, and more threads only get in each other's way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from importlib.metadata import version
from typing import Annotated

import typer

from trenchwatch.cli import analysis_commands as analysis
from trenchwatch.cli import data_commands as data
from trenchwatch.cli import serve_commands as serve
from trenchwatch.cli.inspect_command import inspect
from trenchwatch.cli.replay_command import replay
from trenchwatch.cli.seepage_command import seepage
from trenchwatch.site.errors import InputError

# Tracebacks stay plain, since the decorated kind prints local variables, and so passwords.
app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for command in (
    *(serve.demo, data.init, analysis.check, serve.run, replay, inspect, data.import_, data.export),
    *(analysis.predict, seepage, analysis.report, analysis.grafana, serve.drill, data.backup, data.restore),
):
    app.command(command.__name__.rstrip("_"))(command)
app.add_typer(data.user, name="user")


def _version(wanted: bool) -> None:
    if wanted:
        print("trenchwatch", version("trenchwatch"))
        raise typer.Exit


@app.callback()
def trenchwatch(
    _: Annotated[bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")] = False,
) -> None:
    """Alarms on the engineering margins of deep excavations and slurry trenches.

    Each option can also come from the environment, as TRENCHWATCH_<OPTION>.
    """


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="replace")
    try:
        app(prog_name="trenchwatch")
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        print(f"{error.filename or 'trenchwatch'}: {error.strerror or error}.", file=sys.stderr)
        sys.exit(2 if error.filename else 1)
    except sqlite3.DatabaseError as error:
        sys.exit(f"The data folder cannot be used: {error}.")
