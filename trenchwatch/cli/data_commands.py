"""`init`, `import`, `export`, `backup`, `restore` and `user`."""

import shlex
import sys
from contextlib import ExitStack, closing
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from trenchwatch.cli import options, printing
from trenchwatch.cli.options import option
from trenchwatch.service.settings import EXAMPLES, wall_clock
from trenchwatch.site import InputError, load_site
from trenchwatch.site.errors import suggest
from trenchwatch.site.times import DAY, FOREVER, HOUR, local
from trenchwatch.store.accounts import ENTRANCES, EVERY_SITE, ROLES, Accounts
from trenchwatch.store.history import SiteHistory
from trenchwatch.store.journal import FILE_NAME, Journal
from trenchwatch.store.series import SeriesWriter


def init(
    path: Annotated[Path, typer.Argument(metavar="[FILE]", help="Where to write it.")] = Path("site.toml"),
    example: Annotated[
        str,
        option("example", "starter: a trench and a pit. basement: 72 instruments, a register and readings.", "NAME"),
    ] = "starter",
) -> None:
    """Write a commented starter site."""
    path = path / "site.toml" if path.is_dir() else path
    if example not in ("starter", "basement"):
        raise InputError(f"--example: there is no {example!r}. {suggest(example, ('starter', 'basement'))}")
    files = {path: (EXAMPLES / f"{example}.toml").read_text("utf-8")}
    readings = path.with_name("basement-readings.csv")
    if example == "basement":
        from trenchwatch.service import basement

        site = load_site(EXAMPLES / "basement.toml")
        files[path.with_name(site.register or "")] = (EXAMPLES / (site.register or "")).read_text("utf-8")
        files[readings] = basement.as_csv(site, (wall_clock() // DAY - basement.DAYS) * DAY)
    for existing in filter(Path.exists, files):
        raise InputError(f"{existing}: already exists. Name another {'file' if existing == path else 'folder'}.")
    for file, text in files.items():
        file.write_text(text, "utf-8")
    written = ", ".join(map(str, files))
    printing.say(f"Wrote {written}. Put in your own ground and instruments, then run: trenchwatch check {path}")
    if example == "basement":
        printing.say(f"Its readings are synthetic. To play them: trenchwatch replay {path} {readings}")
    else:
        printing.say("For a whole site with a register, buildings and readings, add --example basement.")


def import_(
    site_file: options.SitePath,
    files: options.Files,
    data: options.Data = options.DATA,
    dry_run: Annotated[bool, option("dry-run", "Say what would be stored, and store nothing.")] = False,
    start: options.Start = None,
    json: options.Json = False,
) -> None:
    """Store the readings of files. Those over an hour old are history, and alert nobody."""
    site, now, summaries = load_site(site_file), wall_clock(), []
    began = None if start is None else local(options.moment(start, site, "--start") or 0, site.zone)
    from trenchwatch.ingest.files.importer import import_file
    from trenchwatch.ingest.files.preview import previewing
    from trenchwatch.ingest.files.summary import COUNTS

    with ExitStack() as stack:
        journal = None if dry_run and not (data / FILE_NAME).exists() else stack.enter_context(closing(Journal(data)))
        if journal is None or dry_run:
            commit = stack.enter_context(previewing(journal))
        else:
            commit = partial(SeriesWriter(journal).store, now=now)
        for path in files:
            with printing.progress_bar(path.name) as progress:
                summary = import_file(site, path, commit, now, live_from=now - HOUR, start=began, progress=progress)
            summaries.append(summary)
    if json:
        totals = {name: sum(getattr(summary, name) for summary in summaries) for name in COUNTS}
        printing.as_json({**totals, "dry_run": dry_run, "files": [asdict(summary) for summary in summaries]})
        return
    columns = ["File", "Format", "Rows", "Values to store" if dry_run else "Values stored", "Repeated", "Refused"]
    rows = ((s.file, s.format, s.rows, s.stored, s.repeated, s.refused) for s in summaries)
    printing.table("Dry run: nothing was stored" if dry_run else f"Imported into {data}", columns, rows)
    for summary in summaries:
        printing.say(f"{summary.file}: {summary.account}")
        printing.file_notes(summary)


def export(
    site_file: options.SitePath,
    data: options.Data = options.DATA,
    since: Annotated[str | None, option("since", "Leave out earlier readings.", "TIME")] = None,
    until: options.Until = None,
) -> None:
    """Write a site's raw readings to standard output, as the native CSV."""
    from trenchwatch.ingest.files.export import csv_text

    site = load_site(site_file)
    start, end = options.moment(since, site, "--since") or 0, options.moment(until, site, "--until") or FOREVER
    with closing(Journal(data, create=False)) as journal:
        sys.stdout.writelines(csv_text(site, SiteHistory(journal, site.id), start, end))


def backup(
    file: Annotated[Path | None, typer.Argument(metavar="FILE", help="The backup to write.")] = None,
    out: Annotated[Path | None, option("out", "The same as FILE.", "FILE")] = None,
    data: options.Data = options.DATA,
) -> None:
    """Copy the data folder to one file. Safe while the service runs."""
    from trenchwatch.store import upkeep

    if not (target := file or out):
        raise InputError("Name the file to write: trenchwatch backup FILE")
    upkeep.backup(data, target)
    printing.say(f"Wrote {target}. It holds password hashes and the key that signs links: keep it private.")


def restore(
    sources: Annotated[
        list[Path], typer.Argument(metavar="BACKUP | SITE...", help="A backup, or with --from-influx, site files.")
    ],
    data: options.Data = options.DATA,
    from_influx: Annotated[
        str | None, option("from-influx", "Take the sites' readings from this InfluxDB.", "URL")
    ] = None,
    influx_token: options.InfluxToken = None,
    influx_org: options.InfluxOrg = None,
) -> None:
    """Fill a new data folder from a backup, or fetch readings from InfluxDB."""
    from trenchwatch.store import upkeep
    from trenchwatch.store.influx import Influx

    if not from_influx:
        if len(sources) > 1 or sources[0].suffix == ".toml":
            raise InputError("Give one backup file, or site files with --from-influx URL.")
        upkeep.restore(sources[0], data)
        printing.say(f"Restored {data} from {sources[0]}.")
        return
    sites = [load_site(path) for path in sources]
    with closing(Influx(from_influx, influx_token, influx_org)) as influx, closing(Journal(data)) as journal:
        for site in sites:
            new = upkeep.restore_readings(journal, influx, site, wall_clock())
            printing.say(f"{site.id}: {new} values restored that were not in {data}.")
        if not Accounts(journal).all():
            printing.say("InfluxDB holds no accounts, and this folder has none. Add them before you start the service.")


user = typer.Typer(help="Accounts for the site page, the API and the embedded broker.", no_args_is_help=True)
Name = Annotated[str, typer.Argument(metavar="NAME")]
Password = Annotated[str | None, option("password", "Asked for if not given. At least 10 characters.", "TEXT")]


def _ask_password() -> str:
    if not sys.stdin.isatty():
        return sys.stdin.readline().rstrip("\r\n")
    return str(typer.prompt("Password", hide_input=True, confirmation_prompt=True))


def _command(data: Path, *words: str) -> str:
    """As it can be pasted, for the same data folder."""
    folder = () if data == options.DATA else ("--data", str(data))
    return shlex.join(["trenchwatch", "user", *words, *folder])


def _say_what_is_shut(accounts: Accounts, data: Path) -> None:
    for entrance in filter(accounts.is_shut, ENTRANCES):
        roles = " or ".join(ENTRANCES[entrance])
        printing.say(f"No {roles} is left, so the {entrance} stays closed and nobody can sign in to it.")
        printing.say(f"Add one, or open it to anyone on this computer: {_command(data, 'open', entrance)}")


def _say_what_a_new_password_ends(accounts: Accounts, name: str, data: Path) -> None:
    printing.say(f"{name} has a new password, and is signed out of the page everywhere.")
    if accounts.has_token(name):
        printing.say(f"Their API token still works. To end it, replace it: {_command(data, 'token', name)}")


@user.command("add")
def add_user(
    name: Name,
    role: Annotated[str, option("role", "viewer, engineer or logger.", "ROLE")],
    site: Annotated[list[str], option("site", f"A site's id, or '{EVERY_SITE}' for all. Repeatable.", "ID")],
    password: Password = None,
    data: options.Data = options.DATA,
) -> None:
    """Add a user, or give one a role at more sites."""
    if role not in ROLES:
        raise InputError(f"--role: {role!r} is not a role. {suggest(role, ROLES)}")
    with closing(Journal(data)) as journal:
        accounts = Accounts(journal)
        is_new = accounts.get(name) is None
        if password is None and is_new:
            password = _ask_password()
        accounts.put(name, password, dict.fromkeys(site, role), wall_clock())
        known = [row[0] for row in journal.query("SELECT site FROM state WHERE name = 'site file'")]
        printing.say(f"{name} is now {role} of {', '.join(site)}.")
        if password is not None and not is_new:
            _say_what_a_new_password_ends(accounts, name, data)
        _say_what_is_shut(accounts, data)
    for stranger in sorted(set(site) - {EVERY_SITE, *known}) if known else ():
        printing.say(f"Note: no site {stranger!r} has been served from this folder. {suggest(stranger, known)}")


@user.command("password")
def set_password(name: Name, password: Password = None, data: options.Data = options.DATA) -> None:
    """Set a new password, which signs the user out everywhere."""
    with closing(Journal(data, create=False)) as journal:
        accounts = Accounts(journal)
        accounts.put(name, _ask_password() if password is None else password, {}, wall_clock())
        _say_what_a_new_password_ends(accounts, name, data)


@user.command("token")
def new_token(name: Name, data: options.Data = options.DATA) -> None:
    """Print a new API token, which replaces the user's last."""
    with closing(Journal(data, create=False)) as journal:
        print(Accounts(journal).new_token(name))


@user.command("remove")
def remove_user(name: Name, data: options.Data = options.DATA) -> None:
    """Remove a user and their token."""
    with closing(Journal(data, create=False)) as journal:
        accounts = Accounts(journal)
        accounts.remove(name, wall_clock())
        printing.say(f"Removed {name}.")
        _say_what_is_shut(accounts, data)


@user.command("open")
def open_to_anyone(
    entrance: Annotated[str, typer.Argument(metavar="page|broker")], data: options.Data = options.DATA
) -> None:
    """Let anyone on this computer in again, once the last account is gone."""
    if entrance not in ENTRANCES:
        raise InputError(f"There is no {entrance!r} to open. {suggest(entrance, ENTRANCES)}")
    with closing(Journal(data, create=False)) as journal:
        Accounts(journal).open_to_anyone(entrance, wall_clock())
    printing.say(f"The {entrance} is open to anyone on this computer, and to anyone whom a proxy here passes on.")


@user.command("list")
def list_users(data: options.Data = options.DATA, json: options.Json = False) -> None:
    """List the users and their roles."""
    with closing(Journal(data, create=False)) as journal:
        users = Accounts(journal).all()
    if json:
        printing.as_json({"users": [{"name": u.name, "roles": u.roles} for u in users]})
    else:
        printing.table("", ["User", "Site", "Role"], ((u.name, *pair) for u in users for pair in u.roles.items()))
