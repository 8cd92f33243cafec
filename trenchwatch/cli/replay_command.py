"""`replay`."""

from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from trenchwatch.cli import options, printing
from trenchwatch.cli.options import option
from trenchwatch.site import Site, load_site
from trenchwatch.site.levels import ALARM, UNKNOWN, WARNING, WATCH
from trenchwatch.site.times import iso

if TYPE_CHECKING:
    from trenchwatch.engine.recordings import Recording

Row = dict[str, Any]


@contextmanager
def read_files(site: Site, files: list[Path], until: str | None) -> Iterator["Recording"]:
    from trenchwatch.engine.recordings import recording

    end = options.moment(until, site, "--until")
    with ExitStack() as stack:
        with printing.progress_bar("Reading") as progress:
            read = stack.enter_context(recording(site, files, end, printing.file_notes, progress))
        yield read


def replay(
    site_file: options.SitePath,
    files: options.Files,
    until: options.Until = None,
    forecast: Annotated[
        bool, option("forecast/--no-forecast", "Fit the wall model at the end, if a stage is left.")
    ] = True,
    unanswered: Annotated[
        bool, option("unanswered", "Nobody acknowledges an alarm, so that it repeats and escalates.")
    ] = False,
    messages: Annotated[bool, option("messages", "List each message, and not only their counts.")] = False,
    explain: options.Explain = False,
    json: options.Json = False,
) -> None:
    """Run the service's engine over recorded readings, and show who would have been told. Nothing is sent."""
    site = load_site(site_file)
    from trenchwatch.engine.replay import Replay

    with read_files(site, files, until) as recording:
        played = Replay(recording, acknowledging=not unanswered)
        with printing.progress_bar("Replaying") as progress:
            played.run(progress)
        if forecast:
            played.forecast()
        if until is None:
            played.send_what_waits()
        view = played.engine.view()
        results = [view.result(*key) for key in view.keys]
        passes = view.analysis.passes()
        changes = played.level_changes()
        sent = played.messages()
    if json:
        checks = [result.as_json(site.zone) for result in results]
        printing.as_json({"checks": checks, "passes": passes, "alerts": changes, "messages": sent})
        return
    printing.passes(passes)
    _print_changes(site, changes)
    printing.results(f"{site.name} at {iso(recording.end, site.zone)} (* a default trigger)", results, explain)
    if messages:
        _print_messages(sent)
    _print_counts(site, sent, unanswered=unanswered)


def _print_changes(site: Site, changes: list[Row]) -> None:
    from trenchwatch.analysis.checks.registry import label_of

    rows = []
    for row in changes:
        key = (row["subject"], row["check"])
        rows.append((row["time"], *key, row["level"], label_of(site, key).show(row["value"])))
    printing.table("Changes of level", ["Time", "Subject", "Check", "Level", "Value"], rows)


def _print_messages(sent: list[Row]) -> None:
    """An SMS in full, and an email by its subject."""
    rows = (
        (row["time"], row["contact"], row["channel"], row["text" if row["channel"] == "sms" else "title"])
        for row in sent
    )
    printing.table("Messages", ["Time", "Contact", "Channel", "Text"], rows)


def _print_counts(site: Site, sent: list[Row], *, unanswered: bool) -> None:
    if not site.contacts:
        printing.say("The site has no [[contacts]], so nobody would have been told.")
        return
    kinds = [ALARM.word, WARNING.word, WATCH.word, UNKNOWN.word, "eased"]
    counts = Counter((row["contact"], row["channel"], "eased" if row["eases"] else row["level"]) for row in sent)
    rows = []
    for contact in site.contacts:
        for channel, address in (("sms", contact.sms), ("email", contact.email)):
            if address:
                own = [counts[contact.name, channel, kind] for kind in kinds]
                rows.append([contact.name, channel, *own, sum(own)])
    answers = "no alarm acknowledged" if unanswered else "each alarm acknowledged at once"
    columns = ["Contact", "Channel", *(kind.capitalize() for kind in kinds), "In all"]
    printing.table(f"Messages for each contact, with {answers}", columns, rows)
