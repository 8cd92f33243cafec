"""`seepage`."""

import math
from pathlib import Path
from typing import Annotated, Any

import typer

from trenchwatch.cli import options, printing
from trenchwatch.cli.options import option
from trenchwatch.site import InputError, load_site
from trenchwatch.site.errors import suggest


def _a_number(value: float | None) -> float | None:
    if value is not None and math.isnan(value):
        raise typer.BadParameter("must be a number.")
    return value


def _number(name: str, about: str, least: float, most: float, metavar: str = "M") -> Any:
    return option(name, about, metavar, min=least, max=most, callback=_a_number)


def seepage(
    site_file: options.SitePath,
    trench: Annotated[str, typer.Argument(metavar="TRENCH", help="The trench's name.")],
    out: Annotated[Path | None, option("out", "The picture to write: PNG, SVG or PDF.", "F.png")] = None,
    depth: Annotated[
        list[float] | None, option("depth", "A depth to study, in place of the piezometers'. Repeatable.", "M")
    ] = None,
    slurry_level: Annotated[float | None, _number("slurry-level", "If not the design level.", -10, 100)] = None,
    speed: Annotated[float, _number("speed", "The cutter's, in m/min.", 0.001, 10, "V")] = 0.153,
    radius: Annotated[float, _number("radius", "Of a round hole with the area of one bite.", 0.1, 1.5)] = 0.96,
    open_height: Annotated[float, _number("open-height", "The wall above the base with no cake.", 0.05, 5)] = 0.3,
    json: options.Json = False,
) -> None:
    """Work out the pore pressure around an advancing cutter, and where a piezometer would see it."""
    site = load_site(site_file)
    if trench not in site.trenches:
        raise InputError(f"{site_file}: has no trench {trench!r}. {suggest(trench, site.trenches)}")
    kind = out.suffix.lower().removeprefix(".") if out else ""
    if out and kind not in ("png", "svg", "pdf"):
        raise InputError(f"--out: {out} must end in .png, .svg or .pdf.")
    from trenchwatch.analysis import seepage_study
    from trenchwatch.analysis.models.cutter_seepage import Cutter

    found = seepage_study.seepage(site, trench, Cutter(speed, radius, open_height), depth or [], slurry_level)
    if out:
        from trenchwatch.dashboards.report.seepage_picture import seepage_picture

        out.write_bytes(seepage_picture(found, site.ground[site.trenches[trench].ground], kind))
    if json:
        printing.as_json(found.as_json())
        return
    _print(found.as_json())
    printing.say(f"Wrote {out}." if out else "Add --out F.png for a picture.")


def _print(found: dict[str, Any]) -> None:
    cutter = "A cutter at {speed_m_min:g} m/min, of radius {radius_m:g} m, with no cake on the lowest {open_m:g} m."
    printing.say(cutter.format(**found["cutter"]))
    columns = ["Piezometer", "Panels", "Distance (m)", "Largest Δu/Δp", "Largest Δu (kPa)", "Cutter then at (m)"]
    for study in found["depths"]:
        support = study["pressure_difference_kpa"]
        title = f"At {study['depth_m']:g} m, in {study['layer']}" + (
            "" if support is None else f": Δp = {support:.0f} kPa"
        )
        rows = (
            [row.get("piezometer", "any"), ", ".join(row.get("panels", "-")), printing.number(row["distance_m"])]
            + [
                printing.number(row["max_ratio"], 2),
                *map(printing.number, (row["max_rise_kpa"], row["cutter_depth_m"])),
            ]
            for row in (*study["piezometers"][:20], *study["by_distance"])
        )
        print()
        printing.table(title, columns, rows)
        reach = ", ".join(f"{one['ratio']:.0%} within {one['distance_m']:g} m" for one in study["reach"])
        printing.say(f"Of Δp, a piezometer sees at least {reach}.")
    print()
    for note in found["notes"]:
        printing.say(f"Note: {note}.")
    printing.say("This is a model, for placing piezometers. At its source's site it gave too little at 4.9 m.")
