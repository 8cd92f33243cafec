"""What differs between two versions of a site file, and which differences make alerts less likely."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from trenchwatch.site.limits import CHECKS, RAISED, Limits
from trenchwatch.site.model import Site


class Change(NamedTuple):
    key: str
    old: Any
    new: Any

    def __str__(self) -> str:
        old, new = ("none" if value is None else value for value in (self.old, self.new))
        return f"{self.key}: {old} -> {new}"


def changes(old: Site, new: Site) -> list[Change]:
    return list(_differences("", old.model_dump(mode="json"), new.model_dump(mode="json")))


def _differences(key: str, old: Any, new: Any) -> Iterator[Change]:
    if isinstance(old or {}, dict) and isinstance(new or {}, dict) and (old or new):
        old, new = old or {}, new or {}
        for name in {**old, **new}:
            yield from _differences(f"{key}.{name}" if key else name, old.get(name), new.get(name))
    elif isinstance(old, list) and isinstance(new, list) and any(isinstance(v, dict) for v in old + new):
        for index in range(max(len(old), len(new))):
            pair = (items[index] if index < len(items) else None for items in (old, new))
            yield from _differences(f"{key}[{index + 1}]", *pair)
    elif old != new and not (old in (None, {}, []) and new in (None, {}, [])):
        yield Change(key, old, new)


def _all_limits(site: Site) -> dict[tuple[str, str, int], Limits]:
    found = {}
    for check, kind in CHECKS.items():
        for name, trench in site.trenches.items() if kind.scope == "trench" else ():
            found[name, check, 0] = trench.limits(check)
        for name, section in site.sections.items() if kind.scope == "section" else ():
            # Of the values that heave's methods require, the highest: below it, a trigger is looser.
            required = {"heave": 1.5, "uplift": 1.1, "improved_base": 1.0}.get(check)
            for stage in range(len(section.stages)):
                found[name, check, stage] = section.limits(check, stage, required)
    return found


def loosened(old: Site, new: Site) -> list[Change]:
    """The triggers that now need a worse value, whether by an edit or by a return to the default."""
    after = _all_limits(new)
    found: dict[Change, None] = {}
    for (place, check, stage), before in _all_limits(old).items():
        now = after.get((place, check, stage), before)
        for index, level in enumerate(RAISED):
            if now.edges[index] > before.edges[index] + 1e-6 and check != "forecast_deflection":
                found[Change(f"{place} {check} {level}", before.values[index], now.values[index])] = None
    return list(found)
