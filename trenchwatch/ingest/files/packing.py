"""Rows that are parsed once and read several times."""

from collections.abc import Iterator
from typing import Generic, TypeVar

import msgspec

T = TypeVar("T")
_BATCH = 2000


class Packed(Generic[T]):
    """A list that takes about as much memory as its text. As objects, short cells take ten times that."""

    def __init__(self, kind: type[T]) -> None:
        self._decoder = msgspec.msgpack.Decoder(list[kind])  # type: ignore[valid-type]
        self._batches: list[bytes] = []
        self._loose: list[T] = []

    def append(self, item: T) -> None:
        self._loose.append(item)
        if len(self._loose) == _BATCH:
            self._batches.append(msgspec.msgpack.encode(self._loose))
            self._loose = []

    def __iter__(self) -> Iterator[T]:
        for batch in self._batches:
            yield from self._decoder.decode(batch)
        yield from self._loose
