"""What differs between two versions of a site file."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from trenchwatch.site.model import Site
from trenchwatch.site.words import Words


class Edit(NamedTuple):
    key: str
    old: Any
    new: Any

    @property
    def moves_a_zero(self) -> bool:
        return ".baselines" in self.key or "zero_time" in self.key

    def words(self) -> Words:
        old, new = (Words("none", "なし") if value is None else value for value in (self.old, self.new))
        return Words.as_given("{key}: {old} -> {new}").format(key=self.key, old=old, new=new)


def edits(old: Site, new: Site) -> list[Edit]:
    return list(_differences("", old.model_dump(mode="json"), new.model_dump(mode="json")))


def _differences(key: str, old: Any, new: Any) -> Iterator[Edit]:
    if new is None and key.startswith("instruments.") and isinstance(old, dict) and "kind" in old:
        yield Edit(key, old["kind"], None)
    elif isinstance(old or {}, dict) and isinstance(new or {}, dict) and (old or new):
        old, new = old or {}, new or {}
        for name in {**old, **new}:
            yield from _differences(f"{key}.{name}" if key else name, old.get(name), new.get(name))
    elif isinstance(old, list) and isinstance(new, list) and any(isinstance(v, dict) for v in old + new):
        for index in range(max(len(old), len(new))):
            pair = (items[index] if index < len(items) else None for items in (old, new))
            yield from _differences(f"{key}[{index + 1}]", *pair)
    elif old != new and not (old in (None, {}, []) and new in (None, {}, [])):
        yield Edit(key, old, new)
