"""Small pieces of text that the pages and the report share."""

from typing import Any

from trenchwatch.analysis.checks.registry import label_of, place_name
from trenchwatch.analysis.results import Result, limits_text
from trenchwatch.site.instruments import Instrument
from trenchwatch.site.model import Site
from trenchwatch.site.times import SECOND, local
from trenchwatch.site.words import duration

_WORDS = {"None": "none", "True": "true", "False": "false"}


def when(time: int | None, site: Site) -> str:
    return f"{local(time, site.zone):%Y-%m-%d %H:%M:%S}" if time else "never"


def place(site: Site, subject: str, check: str) -> str:
    return place_name(site, (subject, check)).en


def title(site: Site, subject: str, check: str) -> str:
    return label_of(site, (subject, check)).title.en


def shown(site: Site, subject: str, check: str, value: float | None) -> str:
    return label_of(site, (subject, check)).show(value)


def by_group(site: Site) -> dict[str, list[str]]:
    """The instruments' names. Those of no group come first, under ""."""
    found: dict[str, list[str]] = {name: [] for name in ("", *site.groups)}
    for name, instrument in site.instruments.items():
        found[instrument.group or ""].append(name)
    return {group: names for group, names in found.items() if names}


def limits_of(result: Result) -> str:
    return limits_text(result.limits, result.default_limits, result.unit, absent="–")


def details_text(details: dict[str, Any]) -> str:
    return "; ".join(
        f"{key}: {value:g}" if isinstance(value, float) else f"{key}: {_WORDS.get(repr(value), value)}"
        for key, value in details.items()
        if value not in ("", None) or key in ("old", "new")
    )


def trough_text(estimate: dict[str, Any]) -> str:
    shapes = ", ".join(shape.replace("_", " ") for shape in estimate["shapes"])
    return (
        f"An estimate, which raises no alert: {estimate['ratio']:g} × the wall's {estimate['deflection_mm']:.1f} mm "
        f"at a dig of {estimate['dig_m']:g} m, spread by the worst of these shapes: {shapes}. "
        "It leaves out dewatering and the building of the wall."
    )


def unit_of(instrument: Instrument) -> str:
    """That of its quantity."""
    return instrument.measure(instrument.quantity).unit


def learnt_text(instrument: Instrument, details: dict[str, Any]) -> list[tuple[str, str]]:
    """What an instrument's own result says has been learnt from its record."""
    if "scatter" not in details:
        return []
    unit = unit_of(instrument)

    def sized(key: str) -> str:
        return "too few readings to say" if details[key] is None else f"{details[key]:.2f} {unit}"

    scatter = sized("scatter")
    if instrument.kind == "inclinometer" and details["scatter"] is not None:
        scatter = f"up to {scatter} between two profiles. A lone movement within this scatter raises no speed"
    spikes = "it has shown some, so a jump waits for its next reading" if details["has_spiked"] else "none in 30 days"
    lines = [("Scatter", scatter), ("Daily swing", sized("daily_swing")), ("Lone spikes", spikes)]
    if "usual_checksums_mm" in details:
        odd = ", ".join(f"{mm:.1f} mm at {depth} m" for depth, mm in details["usual_checksums_mm"].items())
        lines.append(("Usual checksums", odd or "alike at every depth"))
    if instrument.interval_s:
        period = round(SECOND * (details["upload_s"] or 0))
        rhythm = f"every {duration(period).en}" if period else "each reading as it is taken"
        lines.append(
            ("Uploads", f"{rhythm}, so it is silent after {duration(instrument.overdue_after(period) or 0).en}")
        )
    return lines
