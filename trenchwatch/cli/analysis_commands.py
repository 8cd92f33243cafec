"""`check`, `predict`, `report` and `grafana`."""

from contextlib import closing
from pathlib import Path
from typing import Annotated, Any

import typer

from trenchwatch.cli import options, printing
from trenchwatch.cli.options import option
from trenchwatch.cli.replay_command import read_files
from trenchwatch.dashboards.report.order import Order
from trenchwatch.service.collector import collect_less_often
from trenchwatch.service.settings import wall_clock
from trenchwatch.site import InputError, load_site, load_sites
from trenchwatch.site.errors import suggest
from trenchwatch.site.loader import read_text


def check(site_file: options.SitePath, explain: options.Explain = False, json: options.Json = False) -> None:
    """Validate a site file, and print each planned stage's margins."""
    site = load_site(site_file)
    from trenchwatch.analysis.checks.registry import unjudged_instruments
    from trenchwatch.analysis.plan import plan
    from trenchwatch.analysis.unchecked import unchecked

    found = plan(site)
    unjudged = unjudged_instruments(site)
    failures = [one.in_english() for one in unchecked(site)]
    if json:
        checks = [{"stage": stage, **result.as_json(site.zone)} for stage, result in found.results]
        measured = [one.as_json() for one in found.measured]
        lacking = [lack._asdict() for lack in found.lacking]
        unwatched = {"unjudged": unjudged, "unchecked": failures}
        printing.as_json(
            {"checks": checks, "measured": measured, "lacking": lacking, **unwatched, "notes": found.notes}
        )
        return
    printing.say(f"{site.name} ({site_file}) is valid.")
    results = [planned.result for planned in found.results]
    printing.results("Planned margins", results, explain, [planned.stage for planned in found.results])
    alike: dict[tuple[str, ...], list[str]] = {}
    for one in found.measured:
        alike.setdefault(one.as_text(), []).append(one.check.subject)
    rows = ((", ".join(subjects), *cells) for cells, subjects in alike.items())
    printing.table("Judged from readings", ["Subject", "Check", "Stages", "Watch / warning / alarm", "Unit"], rows)
    left_out = ((lack.subject, lack.check, ", ".join(lack.needs)) for lack in found.lacking)
    printing.table("Left out for lack of inputs", ["Subject", "Check", "Needs"], left_out)
    printing.table(
        "Ways of failing that nothing checks", ["Subject", "Failure", "Why"], (one.values() for one in failures)
    )
    idle = ((name, site.instruments[name].kind, site.instruments[name].description) for name in unjudged)
    printing.table(
        "Instruments that nothing judges: give each triggers, or add it to the works",
        ["Name", "Kind", "Description"],
        idle,
    )
    printing.say("* A default trigger: a starting point, not a standard. Set your design's own under [...triggers].")
    for note in found.notes:
        printing.say(f"Note: {note}.")


def predict(
    site_file: options.SitePath,
    section: Annotated[str, typer.Argument(metavar="SECTION", help="The section's name.")],
    files: options.MaybeFiles = None,
    until: options.Until = None,
    from_section: Annotated[
        str | None, option("from-section", "Fit this section's readings, and use its ground.", "NAME")
    ] = None,
    seed: Annotated[int, option("seed", "The same seed gives the same fit.", "N", min=0)] = 0,
    json: options.Json = False,
) -> None:
    """Predict the wall at each stage, fitted to the readings if any are given."""
    site, fitted = load_site(site_file), from_section or section
    for name in {section, fitted} - set(site.sections):
        raise InputError(f"{site_file}: has no section {name!r}. {suggest(name, site.sections)}")
    if from_section and not files:
        raise InputError("--from-section needs that section's readings. Give their files.")
    from trenchwatch.analysis.evidence.readings import Readings
    from trenchwatch.analysis.models import forecast
    from trenchwatch.analysis.models.observations import observations

    seen = []
    if files:
        with read_files(site, files, until) as recording:
            seen = observations(Readings(site, recording.history), fitted, recording.end)
        if not seen:
            raise InputError(
                f"The files hold no profile of section {fitted} from after digging began, with its dig level."
            )
    found = forecast.predict(site, fitted, seen, seed)
    found = forecast.transfer(site, found, section) if fitted != section else found
    if json:
        printing.as_json(found.as_json())
    else:
        _print_forecast(found.as_json())


def _print_forecast(found: dict[str, Any]) -> None:
    number, rows = printing.number, []
    for s in found["stages"]:
        top = "no equilibrium" if s["high_mm"] is None else number(s["high_mm"])
        middle = number(s["max_deflection_mm"]) if s["status"] == "solved" else "no equilibrium"
        struts = ", ".join(f"{name} {load:.0f}" for name, load in s["strut_loads_kn_per_m"].items())
        yielded = " to ".join(map(number, s["yielded_m"]))
        rows.append(
            (
                s["stage"],
                s["dig_m"],
                middle,
                f"{number(s['low_mm'])} to {top}",
                number(s["measured_mm"]),
                number(s["design_mm"]),
                number(s["max_moment_knm_per_m"], 0),
                struts,
                yielded,
            )
        )
    columns = [
        "Stage",
        "Dig (m)",
        "Deflection (mm)",
        "90 % band",
        "Measured",
        "Design",
        "Moment (kN·m/m)",
        "Struts (kN/m)",
        "Yielded (m)",
    ]
    printing.table(f"Section {found['section']}, prediction {found['prediction']}", columns, rows)
    ranges = (
        (
            p["layer"],
            p["parameter"],
            *(number(p[k], 2) for k in ("low", "median", "high")),
            "yes" if p["constrained"] else "no",
        )
        for p in found["parameters"]
    )
    printing.table(
        "The ground, against what is declared",
        ["Layer", "Parameter", "5 %", "50 %", "95 %", "Constrained by readings"],
        ranges,
    )
    if found["misfit"]:
        printing.say(f"Warning: {found['misfit']}.")
    if found["prediction"] == "A":
        printing.say("No readings were used. To fit the model, give their files; `export` writes the stored ones.")
    printing.say("The model has not been checked against field measurements.")


def report(
    site_file: options.SitePath,
    out: Annotated[Path, option("out", "The PDF to write.", "F.pdf")],
    files: options.MaybeFiles = None,
    data: options.Data = options.DATA,
    until: options.Until = None,
    days: Annotated[int, option("days", "The days that it covers: 7 for a weekly report.", "N", min=1, max=366)] = 1,
    language: Annotated[str, option("language", "en for English, or ja for Japanese.", "CODE")] = "en",
    number: Annotated[str, option("number", "The report's number, in place of one made from the date.", "TEXT")] = "",
    revision: Annotated[str, option("revision", "Its revision, in place of 0.", "TEXT")] = "",
    author: Annotated[str, option("author", "Who will sign it as its author.", "NAME")] = "",
    checker: Annotated[str, option("checker", "Who will sign it as its checker.", "NAME")] = "",
    comments: Annotated[Path | None, option("comments", "A text file of the engineer's comments.", "FILE")] = None,
) -> None:
    """Write the daily or weekly report, from files or from the data folder."""
    site = load_site(site_file)
    if language not in ("en", "ja"):
        raise InputError(f"--language: there is no {language!r}. Choose from: en, ja.")
    written = read_text(comments) if comments else ""
    order = Order(0, days, "ja" if language == "ja" else "en", number, revision, author, checker, written)
    from trenchwatch.dashboards.report.pdf import report_pdf
    from trenchwatch.engine.replay import Replay
    from trenchwatch.engine.snapshot import snapshot
    from trenchwatch.store.journal import Journal

    collect_less_often()
    if files:
        with read_files(site, files, until) as recording:
            replay = Replay(recording, keep_values=True)
            order.end = recording.end
            with printing.progress_bar("Replaying") as progress:
                replay.run(progress)
            replay.forecast()
            pdf = report_pdf(replay.engine.view(), order)
    else:
        order.end = options.moment(until, site, "--until") or wall_clock()
        with closing(Journal(data, create=False)) as journal:
            pdf = report_pdf(snapshot(site, journal, order.end), order)
    out.write_bytes(pdf)
    printing.say(f"Wrote {out}.")


def grafana(
    sites: options.SitePaths,
    out: Annotated[Path | None, option("out", "Write provisioning files here.", "DIR")] = None,
    push: Annotated[
        str | None, option("push", "Send them to this Grafana: http://user:password@host:3000", "URL")
    ] = None,
    grafana_token: Annotated[
        str | None, option("grafana-token", "A service account's token, for --push.", "TOKEN")
    ] = None,
    influx: Annotated[
        str, option("influx", "InfluxDB as Grafana reaches it.", "URL")
    ] = "http://127.0.0.1:8086/trenchwatch",
    influx_token: options.InfluxToken = None,
) -> None:
    """Build Grafana dashboards and their data source."""
    if not (out or push):
        raise InputError("Give --out DIR, --push URL, or both.")
    loaded = load_sites(sites)
    from trenchwatch.dashboards.grafana import boards as building
    from trenchwatch.dashboards.grafana import delivery as grafana_delivery

    dashboards = [dashboard for site in loaded for dashboard in building.dashboards(site)]
    if out:
        grafana_delivery.write(out, dashboards, influx)
        printing.say(f"Wrote {len(dashboards)} dashboards and their data source to {out}.")
        printing.say(f"Set {grafana_delivery.secret_variable(influx)} in Grafana's environment, if InfluxDB needs it.")
    for line in grafana_delivery.push(push, grafana_token, dashboards, influx, influx_token) if push else ():
        printing.say(line)
