"""The usual words for soils and walls, and how each is treated."""

import re
from collections.abc import Collection

from pydantic import BeforeValidator

from trenchwatch.site.errors import suggest

# Drained, with a friction angle.
AS_SAND = ("sand", "gravel", "silty_sand", "clayey_sand", "sandy_gravel", "sand_and_gravel", "cobbles", "sandstone")
# Undrained, with a strength.
AS_CLAY = ("clay", "silty_clay", "sandy_clay", "organic_clay", "peat", "mudstone")
# These may behave either way: as sand if the layer has a friction angle, and otherwise as clay.
AS_GIVEN = ("silt", "sandy_silt", "clayey_silt", "fill", "made_ground", "topsoil", "loam", "till", "chalk", "rock")
SOILS = (*AS_SAND, *AS_CLAY, *AS_GIVEN)

# Cast against the ground in panels, so that they earn full friction against uplift.
CAST_WALLS = ("diaphragm", "slurry_wall")
# Water and soil can pass between their piles.
OPEN_WALLS = ("contiguous_pile", "soldier_pile", "king_post")
WALLS = (*CAST_WALLS, "soil_mix", "sheet_pile", "steel_pipe", "secant_pile", "combi_wall", *OPEN_WALLS)


def as_a_word(given: object) -> str:
    """It may come in any letter case, and with spaces or hyphens for underscores."""
    return re.sub(r"[\s-]+", "_", str(given).strip().lower())


def one_of(words: Collection[str], what: str) -> BeforeValidator:
    def known(given: object) -> str:
        word = as_a_word(given)
        if word not in words:
            raise ValueError(f"{given!r:.60} is not a kind of {what} that is known. {suggest(word, words)}")
        return word

    return BeforeValidator(known)


def soil_treatment(soil: str, *, is_clay: bool) -> str | None:
    """None where the word says it all."""
    if soil in ("sand", "clay"):
        return None
    treatment = "clay: undrained, with its cohesion_kpa" if is_clay else "sand: drained, with its phi_deg"
    return f"{soil} is treated as {treatment}"


def wall_treatment(kind: str | None) -> str | None:
    if kind in (None, "diaphragm", "soil_mix", "sheet_pile", "steel_pipe"):
        return None
    if kind in CAST_WALLS:
        return f"{kind} is treated as a diaphragm wall"
    treatment = f"{kind} is treated as a continuous wall, with the lesser friction of a sheet pile against uplift"
    if kind in OPEN_WALLS:
        return f"{treatment}. Its gaps are not modelled, so heave, uplift and the forecast overrate what it holds back"
    return treatment
