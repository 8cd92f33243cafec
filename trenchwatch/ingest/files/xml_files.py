"""XML, read as a stream. Names lose their namespace and their capitals."""

import re
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from trenchwatch.ingest.files.packing import Packed
from trenchwatch.site import opening
from trenchwatch.site.errors import InputError, TooLarge

MAX_DEPTH = 100
MAX_NAMES = 10_000
# Elements and attributes, outside a logger's records.
MAX_PARTS = 1_000_000
MAX_TAG_BYTES = 1_000_000
_BLOCK = 1 << 16
_RECORD = "log"


class Document(NamedTuple):
    # Without its records.
    root: Element
    # The text of each child of each <log>.
    records: Packed[dict[str, str]]


@lru_cache(maxsize=MAX_NAMES)
def _plain(name: str) -> str:
    return name.rpartition(":")[2].lower()


class _Size:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._depth = 0
        self._parts = 0
        self._record_depth: int | None = None

    def start(self, name: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise TooLarge(f"{self._path}: has XML over {MAX_DEPTH} levels deep, the limit.")
        if self._record_depth is not None:
            return
        if _plain(name) == _RECORD and self._depth > 1:
            self._record_depth = self._depth
            return
        self._parts += 1 + len(attributes)
        if self._parts > MAX_PARTS:
            raise TooLarge(f"{self._path}: has over {MAX_PARTS} XML elements and attributes, the limit. Split it.")

    def end(self, name: str) -> None:
        if self._depth == self._record_depth:
            self._record_depth = None
        self._depth -= 1


class _Reader:
    def __init__(self) -> None:
        self.tree = TreeBuilder()
        self.records = Packed(dict[str, str])
        self._depth = 0
        self._record: dict[str, str] | None = None
        self._record_depth = 0
        self._texts: list[str] = []

    def start(self, name: str, attributes: dict[str, str]) -> None:
        tag = _plain(name)
        self._depth += 1
        if self._record is not None:
            self._texts = []
        elif tag == _RECORD and self._depth > 1:
            self._record = {}
            self._record_depth = self._depth
        else:
            self.tree.start(tag, {_plain(key): value for key, value in attributes.items()})

    def text(self, text: str) -> None:
        if self._record is None:
            self.tree.data(text)
        else:
            self._texts.append(text)

    def end(self, name: str) -> None:
        if self._record is None:
            self.tree.end(_plain(name))
        elif self._depth == self._record_depth + 1:
            self._record.setdefault(_plain(name), "".join(self._texts).strip())
        elif self._depth == self._record_depth:
            self.records.append(self._record)
            self._record = None
            self._texts = []
        self._depth -= 1


def read_xml(path: Path, encoding: str) -> Document:
    opening.require_small(path)
    try:
        _require_within_limits(path, encoding)
        return _document(path, encoding)
    except expat.ExpatError as error:
        raise InputError(f"{path}: is not valid XML: {error}.") from None


def _parser(path: Path, names: dict[str, str]) -> expat.XMLParserType:
    """It adds to `names` each that it meets. defusedxml's parser is this one, wrapped, and much slower."""

    def refuse_entities(*_: object) -> None:
        raise InputError(f"{path}: declares XML entities, which no logger needs. It was not read.")

    parser = expat.ParserCreate("utf-8", intern=names)
    parser.buffer_text = True
    # Or else a default, declared once, would be copied into every element.
    parser.specified_attributes = True
    parser.EntityDeclHandler = refuse_entities
    parser.SkippedEntityHandler = refuse_entities
    return parser


def _require_within_limits(path: Path, encoding: str) -> None:
    """A quick pass that keeps nothing, so that a fault at the end is found without reading all the records."""
    names: dict[str, str] = {}
    size = _Size(path)
    parser = _parser(path, names)
    parser.StartElementHandler = size.start
    parser.EndElementHandler = size.end
    fed = 0
    for block in _blocks(path, encoding):
        parser.Parse(block, False)
        fed += len(block)
        if fed - parser.CurrentByteIndex > MAX_TAG_BYTES:
            raise TooLarge(f"{path}: has an XML tag or comment of over {MAX_TAG_BYTES // 10**6} MB, the limit.")
        if len(names) > MAX_NAMES:
            raise TooLarge(f"{path}: has over {MAX_NAMES} different XML names, the limit.")
    parser.Parse(b"", True)


def _document(path: Path, encoding: str) -> Document:
    reader = _Reader()
    parser = _parser(path, {})
    parser.StartElementHandler = reader.start
    parser.EndElementHandler = reader.end
    parser.CharacterDataHandler = reader.text
    for block in _blocks(path, encoding):
        parser.Parse(block, False)
    parser.Parse(b"", True)
    return Document(reader.tree.close(), reader.records)


def _blocks(path: Path, encoding: str) -> Iterator[bytes]:
    """In UTF-8, and without the declaration, whose encoding is often not the file's."""
    with path.open(encoding=encoding, errors="ignore") as file:
        text = re.sub(r"^\s*<\?xml[^>]*>", "", file.read(_BLOCK).lstrip("\ufeff"))
        while text:
            yield text.rstrip("\x1a\0").encode()
            text = file.read(_BLOCK)
