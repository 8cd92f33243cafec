"""Which checks a site's declarations allow, and what each of the others would need."""

from trenchwatch.analysis.models.wall_model import model_needs
from trenchwatch.site import Site


def section_needs(site: Site, name: str) -> dict[str, list[str]]:
    """For each check of a section, the keys that it lacks to run live. None lacking means that it runs."""
    section = site.sections[name]

    def without(**given: object) -> list[str]:
        return [key.replace("__", ".") for key, value in given.items() if not value]

    dig, wall, aquifer = without(dig_level=section.dig_level), section.wall, section.aquifer
    clay = [] if any(layer.soil == "clay" for layer in site.ground[section.ground].layers) else ["a clay layer"]
    water = dig + (without(aquifer__piezometer=aquifer.piezometer) if aquifer else ["aquifer"])
    casing = without(inclinometer=section.inclinometer)
    triggers = any("base_heave" in table for table in (section.triggers, *(s.triggers for s in section.stages)))
    return {
        "stability_number": dig + clay,
        "heave": dig + clay,
        "uplift": water,
        "improved_base": water + without(improved_base=section.improved_base),
        "over_dig": dig,
        "wall_deflection": casing,
        "wall_speed": casing,
        "toe_speed": casing,
        "wall_moment": casing
        + without(
            wall__bending_stiffness_knm2_per_m=wall.bending_stiffness_knm2_per_m,
            wall__moment_capacity_knm_per_m=wall.moment_capacity_knm_per_m,
        ),
        "base_heave": without(heave_gauge=section.heave_gauge, triggers__base_heave=triggers),
        "forecast_deflection": dig + model_needs(site, name),
    }


def strut_needs(site: Site, name: str) -> dict[str, list[str]]:
    struts = site.sections[name].struts.items()
    return {label: [key for key in ("gauge", "capacity_kn") if not getattr(s, key)] for label, s in struts}
