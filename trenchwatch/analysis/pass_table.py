"""The table of passes, and what it forecasts for the panels still to cut."""

import math
from statistics import median
from typing import Any

from trenchwatch.analysis import trench as formulas
from trenchwatch.analysis.evidence.ledgers import Opening, Pass
from trenchwatch.analysis.evidence.quiet_pressure import NOTICEABLE_KPA
from trenchwatch.analysis.results import plain
from trenchwatch.site.model import Site
from trenchwatch.site.times import MINUTE, iso
from trenchwatch.site.words import Words

Row = dict[str, Any]
# What a fit of the rise rests on.
BASIS_NAMES = {
    "this piezometer's passes": Words("this piezometer's passes", "この間隙水圧計の掘削実績"),
    "the trench's passes": Words("the trench's passes", "この溝全体の掘削実績"),
    "first guess, eq. 5": Words("first guess, eq. 5", "式(5)による初期推定"),
}


def pass_rows(site: Site, name: str, openings: list[Opening]) -> list[Row]:
    """One for each opening and piezometer that has had a reading."""
    rows = []
    for opening in openings:
        for piezometer in site.trenches[name].piezometers:
            found = opening.passes.get(piezometer)
            if found is None or found.baseline_kpa is None or found.peak_time is None:
                continue
            difference = found.difference_kpa
            tip_m = site.instruments[piezometer].depth_m or 0
            past_the_tip_m = opening.deepest_m - tip_m
            rose_above_the_tip = found.onset_depth_m is not None and found.onset_depth_m <= tip_m + 1
            ratio = None if difference is None else formulas.pore_pressure_ratio(found.rise_kpa, difference)
            distance = distance_m(site, name, piezometer, opening.panel)
            row = {
                "trench": name,
                "panel": opening.panel,
                "piezometer": piezometer,
                "baseline_kpa": found.baseline_kpa,
                "max_rise_kpa": found.rise_kpa,
                "pressure_difference_kpa": difference,
                "ratio": ratio,
                "distance_m": distance,
                "ratio_beside_panel": beside_panel(ratio, distance),
                "peak_time": iso(found.peak_time, site.zone),
                "opened": iso(opening.time, site.zone),
                "cutter_depth_m": found.cutter_depth_m,
                "torque_knm": found.torque_knm,
                "onset_depth_m": found.onset_depth_m,
                **_rates(found),
                "cutting_index": _index(site, name, piezometer, opening.panel, found.torque_knm),
                # Once the cutter is a metre past the tip, the open panel's peak is behind it and may teach the fit.
                "complete": opening is not openings[-1] or past_the_tip_m >= 1,
                "saw_the_cutter_pass": past_the_tip_m >= -1 and rose_above_the_tip,
            }
            rows.append(plain(row))
    return rows


def _rates(found: Pass) -> Row:
    """From the onset to the peak."""
    rates: Row = {"rise_rate_kpa_min": None, "cutting_speed_m_min": None}
    if found.onset_time is None or found.peak_time is None or found.peak_time <= found.onset_time:
        return rates
    minutes = (found.peak_time - found.onset_time) / MINUTE
    rates["rise_rate_kpa_min"] = max(found.rise_kpa - NOTICEABLE_KPA, 0) / minutes
    if found.onset_depth_m is not None:
        rates["cutting_speed_m_min"] = ((found.cutter_depth_m or 0) - found.onset_depth_m) / minutes
    return rates


def distance_m(site: Site, name: str, piezometer: str, panel: str) -> float | None:
    """L: on the plan, from a panel's centre to a piezometer."""
    instrument = site.instruments[piezometer]
    place = site.trenches[name].panels.get(panel)
    if place is None or instrument.x_m is None or instrument.y_m is None:
        return None
    return max(math.hypot(place.x_m - instrument.x_m, place.y_m - instrument.y_m), 0.1)


def beside_panel(ratio: float | None, distance: float | None) -> float | None:
    if ratio is None or distance is None or distance > formulas.FURTHEST_M:
        return None
    return formulas.ratio_beside_panel(ratio, distance)


def _index(site: Site, name: str, piezometer: str, panel: str, torque_knm: float | None) -> float | None:
    ground = site.ground[site.trenches[name].ground]
    permeability = ground.layer_at(site.instruments[piezometer].depth_m or 0).permeability_cm_s
    distance = distance_m(site, name, piezometer, panel)
    if not (distance and permeability and torque_knm):
        return None
    return formulas.cutting_index(torque_knm, permeability, distance)


def _fit(rows: list[Row]) -> formulas.RiseFit | None:
    return formulas.fit_rise([row["cutting_index"] for row in rows], [row["max_rise_kpa"] for row in rows])


def distance_coefficient(rows: list[Row]) -> tuple[float, int] | None:
    """C from some passes of one piezometer, and how many of them could be used."""
    finished = [row for row in rows if row["complete"] and row["saw_the_cutter_pass"]]
    usable = [row for row in finished if row["ratio_beside_panel"] is not None and row["pressure_difference_kpa"] > 0]
    if not usable:
        return None
    return formulas.fit_distance([row["ratio"] for row in usable], [row["distance_m"] for row in usable]), len(usable)


def _from_distance(rows: list[Row], distances: dict[str, float | None], difference_kpa: float) -> Row | None:
    fitted = distance_coefficient(rows)
    if fitted is None:
        return None
    near = {panel: distance for panel, distance in distances.items() if distance and distance <= formulas.FURTHEST_M}
    ratios = {panel: formulas.ratio_at_distance(fitted[0], distance) for panel, distance in near.items()}
    rises = {panel: ratio * max(difference_kpa, 0) for panel, ratio in ratios.items()}
    return {"coefficient": fitted[0], "passes": fitted[1], "ratio": ratios, "max_rise_kpa": rises}


def outlook(site: Site, name: str, piezometer: str, openings: list[Opening], difference_kpa: float) -> Row:
    """The fits of ΔU_max to T/(kL²) and to distance, and the ratios that they forecast for each panel not yet cut."""
    trench = site.trenches[name]
    complete = [row for row in pass_rows(site, name, openings) if row["complete"]]
    usable = [row for row in complete if row["cutting_index"]]
    own = [row for row in usable if row["piezometer"] == piezometer]
    fits = {
        "this piezometer's passes": _fit(own),
        "the trench's passes": (whole := _fit(usable)),
        "first guess, eq. 5": formulas.RiseFit(*formulas.FIRST_GUESS),
    }
    basis, fit = next((basis, fit) for basis, fit in fits.items() if fit is not None)
    torque = median(row["torque_knm"] for row in own) if own else trench.design_torque_knm
    cut = {opening.panel for opening in openings}
    forecast = {}
    for panel in trench.panels:
        index = _index(site, name, piezometer, panel, torque)
        if index and panel not in cut:
            forecast[panel] = formulas.pore_pressure_ratio(fit.rise(index, difference_kpa), difference_kpa)
    seen = [row for row in complete if row["piezometer"] == piezometer]
    distances = {panel: distance_m(site, name, piezometer, panel) for panel in trench.panels if panel not in cut}
    by_distance = _from_distance(seen, distances, difference_kpa)
    near = by_distance["ratio"] if by_distance else {}
    cutting = [row for row in seen if (row["cutting_speed_m_min"] or 0) > 0]
    per_metre = [row["rise_rate_kpa_min"] / row["cutting_speed_m_min"] for row in cutting]
    return {
        "rise_fit": {"basis": basis, **fit._asdict()},
        "trench_fit": whole._asdict() if whole else None,
        "torque_forecast": forecast,
        "distance_forecast": by_distance,
        "forecast_ratio": near | forecast if fit.passes else forecast | near,
        "rise_per_metre_cut_kpa": median(per_metre) if per_metre else None,
    }
