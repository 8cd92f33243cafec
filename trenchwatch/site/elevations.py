"""Levels that a site file gives as elevations. They become depths here, and nothing further in sees them."""

from collections.abc import Iterator
from typing import Any

from trenchwatch.site.base import Mistake
from trenchwatch.site.drafts import Draft, Keys, Raw, get, spelling

# By the table that has them: each key that is a depth, and its twin that is an elevation.
TWINS = {
    "ground": {"water_table_m": "water_table_elevation_m"},
    "layers": {"bottom_m": "bottom_elevation_m"},
    "instruments": {"depth_m": "tip_elevation_m"},
    "trenches": {
        "design_slurry_level_m": "design_slurry_elevation_m",
        "highest_slurry_level_m": "highest_slurry_elevation_m",
        "depth_m": "toe_elevation_m",
        "guide_wall_m": "guide_wall_elevation_m",
    },
    "wall": {"toe_m": "toe_elevation_m"},
    "stages": {"dig_m": "dig_elevation_m"},
    "struts": {"depth_m": "elevation_m"},
    "aquifer": {"top_m": "top_elevation_m"},
}
_DATUM = "ground_elevation_m"


def to_depths(draft: Draft) -> None:
    """Each is taken from the ground level of its borehole log, or else of the site."""
    of_the_site = get(draft.table, _DATUM)
    datums = {}
    bottoms = {}
    for name, ground in draft.named("ground"):
        datums[name] = _first(get(ground, _DATUM), of_the_site)
        for keys, layer in _items(ground, "layers"):
            _convert(draft, ("ground", name, *keys), layer, "layers", datums[name])
            bottoms[name] = get(layer, "bottom_m")
        _convert(draft, ("ground", name), ground, "ground", datums[name], bottoms.get(name))
    instruments = dict(draft.named("instruments"))
    for kind in ("trenches", "sections"):
        for name, works in draft.named(kind):
            log = str(get(works, "ground"))
            datum = datums.get(log, of_the_site)
            _convert(draft, (kind, name), works, kind, datum)
            for part in ("wall", "stages", "struts", "aquifer"):
                deepest_m = get(get(works, "wall"), "toe_m") if part == "struts" else bottoms.get(log)
                for keys, table in _items(works, part):
                    _convert(draft, (kind, name, *keys), table, part, datum, deepest_m)
            for used in _instruments_of(name, works, instruments) if datum != of_the_site else ():
                used.setdefault(spelling(used, _DATUM) or _DATUM, datum)
    deepest = max(filter(_is_number, bottoms.values()), default=None)
    for name, instrument in instruments.items():
        datum = _first(get(instrument, _DATUM), of_the_site)
        _convert(draft, ("instruments", name), instrument, "instruments", datum, deepest)


def _first(own: Any, otherwise: Any) -> Any:
    return otherwise if own is None else own


def _is_number(value: Any) -> bool:
    return type(value) in (int, float)


def _items(owner: Raw, key: str) -> Iterator[tuple[Keys, Raw]]:
    """The tables under a key: a list of them, a table of them by name, or the one."""
    value = get(owner, key)
    found: list[tuple[Keys, Any]] = [((key,), value)]
    if isinstance(value, list):
        found = [((key, index), item) for index, item in enumerate(value)]
    elif key == "struts" and isinstance(value, dict):
        found = [((key, name), item) for name, item in value.items()]
    return ((keys, item) for keys, item in found if isinstance(item, dict))


def _instruments_of(name: str, works: Raw, instruments: dict[str, Raw]) -> list[Raw]:
    """Those whose levels are measured from the same ground as some works."""
    listed = get(works, "piezometers")
    named = [get(works, key) for key in ("slurry", "dig_level", "water_outside", "water_inside")]
    named.append(get(get(works, "aquifer"), "piezometer"))
    named += listed if isinstance(listed, list) else []
    return [table for key, table in instruments.items() if key in named or get(table, "section") == name]


def _convert(draft: Draft, keys: Keys, table: Raw, kind: str, datum: Any, deepest_m: Any = None) -> None:
    for depth_key, elevation_key in TWINS.get(kind, {}).items():
        given = spelling(table, elevation_key)
        if given is None:
            continue
        place = (*keys, elevation_key)
        elevation = table.pop(given)
        if spelling(table, depth_key) is not None:
            raise Mistake(f"is given as {depth_key} too. Keep one.", *place)
        if not _is_number(elevation):
            raise Mistake(f"must be a number, but is {elevation!r:.60}.", *place)
        if not _is_number(datum):
            raise Mistake(f"needs the ground's own level. Add {_DATUM} at the top of the site file.", *place)
        depth_m = round(float(datum - elevation), 6)
        way = "below" if depth_m >= 0 else "above"
        came_to = (
            f"An elevation of {elevation:g} m is {abs(depth_m):g} m {way} the ground at {datum:g} m. "
            f"If it is a depth, give it as {depth_key}."
        )
        if _is_number(deepest_m) and depth_m > deepest_m:
            what = "wall's toe" if kind == "struts" else "last layer of the ground"
            raise Mistake(f"is below the {what} ({deepest_m:g} m). {came_to}", *place)
        table[depth_key] = depth_m
        draft.elevations[*keys, depth_key] = (elevation_key, came_to)
