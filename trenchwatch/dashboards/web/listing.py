"""Long lists: a page at a time, and finding things in them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Generic, TypeVar

from fastapi import Query

from trenchwatch.site.text import plain_name
from trenchwatch.site.words import Text, Words

T = TypeVar("T")
PageNumber = Annotated[int, Query(alias="page", ge=1, le=100_000)]


@dataclass
class Paged(Generic[T]):
    items: Sequence[T]
    number: int
    has_more: bool


def paged(items: Sequence[T], number: int, size: int) -> Paged[T]:
    return Paged(items[(number - 1) * size : number * size], number, len(items) > number * size)


def matches(wanted: str, *texts: Text | None) -> bool:
    """Whether each word that was typed is somewhere in the texts, in either language."""
    words = plain_name(wanted).split()
    if not words:
        return True
    whole = plain_name(" ".join(f"{one.en} {one.ja}" if isinstance(one, Words) else one for one in texts if one))
    return all(word in whole for word in words)
