"""`check`, `replay`, `predict`, `report` and `grafana`."""

from contextlib import closing
from pathlib import Path
from typing import Annotated, Any

import typer

from trenchwatch.cli import options, printing
from trenchwatch.cli.options import option
from trenchwatch.service.settings import wall_clock
from trenchwatch.site import InputError, load_site
from trenchwatch.site.errors import suggest
from trenchwatch.site.limits import CHECKS, RAISED
from trenchwatch.site.loader import load_sites
from trenchwatch.site.times import iso


def check(site_file: options.SitePath, explain: options.Explain = False, json: options.Json = False) -> None:
    """Validate a site file, and print each planned stage's margins."""
    site = load_site(site_file)
    from trenchwatch.analysis.plan import plan

    found = plan(site)
    rows = [{"stage": stage, **result.as_json(site.zone)} for stage, result in found.results]
    if json:
        measured = [
            {
                "subject": subject,
                "check": name,
                "stages": stages,
                "limits": dict(zip(RAISED, limits.values, strict=True)),
                "default_limits": limits.defaults,
            }
            for subject, name, stages, limits in found.measured
        ]
        printing.as_json({"checks": rows, "measured": measured, "lacking": found.lacking, "notes": found.notes})
        return
    printing.say(f"{site.name} ({site_file}) is valid.")
    printing.results("Planned margins", rows, explain)
    printing.table(
        "Judged from readings",
        ["Subject", "Check", "Stages", "Watch / warning / alarm", "Unit"],
        (
            (
                subject,
                name,
                ", ".join(map(str, stages)),
                printing.limits(limits.values, limits.defaults),
                CHECKS[name].unit,
            )
            for subject, name, stages, limits in found.measured
        ),
    )
    lacking = ((row["subject"], row["check"], ", ".join(row["needs"])) for row in found.lacking)
    printing.table("Left out for lack of inputs", ["Subject", "Check", "Needs"], lacking)
    printing.say("* A default trigger: a starting point, not a standard. Set your design's own under [...triggers].")
    for note in found.notes:
        printing.say(f"Note: {note}.")


def replay(
    site_file: options.SitePath,
    files: options.Files,
    until: options.Until = None,
    forecast: Annotated[
        bool, option("forecast/--no-forecast", "Fit the wall model at the end, if a stage is left.")
    ] = True,
    explain: options.Explain = False,
    json: options.Json = False,
) -> None:
    """Run the live analysis and alert rules over recorded readings, sending nothing."""
    site = load_site(site_file)
    from trenchwatch.service import recorded
    from trenchwatch.store import records

    with recorded.loaded(site, files, options.moment(until, site, "--until"), printing.file_notes) as (
        history,
        start,
        end,
    ):
        view = recorded.replay(site, history, start, end, forecast=forecast)
        checks, passes = [result.as_json(site.zone) for result in view.results()], view.analysis.passes()
        changes = records.alert_history(history.journal, site.id)[::-1]
    names = ("subject", "check", "level", "value", "advice")
    alerts = [{"time": iso(row["time"], site.zone), **{name: row[name] for name in names}} for row in changes]
    if json:
        printing.as_json({"checks": checks, "passes": passes, "alerts": alerts})
        return
    printing.passes(passes)
    rows = ((a["time"], a["subject"], a["check"], a["level"], CHECKS[a["check"]].show(a["value"])) for a in alerts)
    printing.table("Changes of level", ["Time", "Subject", "Check", "Level", "Value"], rows)
    printing.results(f"{site.name} at {iso(end, site.zone)} (* a default trigger)", checks, explain)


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
    from trenchwatch.analysis.forecast_checks import observations
    from trenchwatch.analysis.models import forecast
    from trenchwatch.ingest.signals import Signals
    from trenchwatch.service import recorded

    seen = []
    if files:
        with recorded.loaded(site, files, options.moment(until, site, "--until"), printing.file_notes) as (
            history,
            _,
            end,
        ):
            if not (seen := observations(Signals(site, history), fitted, end)):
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
) -> None:
    """Write the daily or weekly report, from files or from the data folder."""
    site = load_site(site_file)
    from trenchwatch.dashboards.report.pdf import report_pdf
    from trenchwatch.service import recorded
    from trenchwatch.store.journal import Journal

    time = options.moment(until, site, "--until")
    if files:
        with recorded.loaded(site, files, time, printing.file_notes) as (history, start, end):
            pdf = report_pdf(recorded.replay(site, history, start, end, forecast=True, always_fit=True), end, days)
    else:
        with closing(Journal(data, create=False)) as journal:
            end = time or wall_clock()
            pdf = report_pdf(recorded.stored(site, journal, end), end, days)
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
    for line in grafana_delivery.push(push, grafana_token, dashboards, influx, influx_token) if push else ():
        printing.say(line)
