"""XML, read as a stream. Names lose their namespace and their capitals."""

import re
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


class _Names(dict[str, str]):
    def __init__(self, path: Path) -> None:
        self._path = path

    def __missing__(self, name: str) -> str:
        if len(self) >= MAX_NAMES:
            raise TooLarge(f"{self._path}: has over {MAX_NAMES} different XML names, the limit.")
        self[name] = name.rpartition(":")[2].lower()
        return self[name]


class _Reader:
    def __init__(self, path: Path) -> None:
        self.tree = TreeBuilder()
        self.records = Packed(dict[str, str])
        self._path = path
        self._names = _Names(path)
        self._depth = 0
        self._parts = 0
        self._record: dict[str, str] | None = None
        self._record_depth = 0
        self._texts: list[str] = []

    def start(self, name: str, attributes: dict[str, str]) -> None:
        tag = self._names[name]
        if attributes:
            attributes = {self._names[key]: value for key, value in attributes.items()}
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise TooLarge(f"{self._path}: has XML over {MAX_DEPTH} levels deep, the limit.")
        if self._record is not None:
            self._texts = []
        elif tag == _RECORD and self._depth > 1:
            self._record = {}
            self._record_depth = self._depth
        else:
            self._keep(tag, attributes)

    def _keep(self, tag: str, attributes: dict[str, str]) -> None:
        self._parts += 1 + len(attributes)
        if self._parts > MAX_PARTS:
            raise TooLarge(f"{self._path}: has over {MAX_PARTS} XML elements and attributes, the limit. Split it.")
        self.tree.start(tag, attributes)

    def text(self, text: str) -> None:
        if self._record is None:
            self.tree.data(text)
        else:
            self._texts.append(text)

    def end(self, name: str) -> None:
        if self._record is None:
            self.tree.end(self._names[name])
        elif self._depth == self._record_depth + 1:
            self._record.setdefault(self._names[name], "".join(self._texts).strip())
        elif self._depth == self._record_depth:
            self.records.append(self._record)
            self._record = None
            self._texts = []
        self._depth -= 1

    def refuse_entities(self, *_: object) -> None:
        raise InputError(f"{self._path}: declares XML entities, which no logger needs. It was not read.")


def read_xml(path: Path, encoding: str) -> Document:
    """With expat itself, since defusedxml's parser is several times slower. It reads no outside file unless told to."""
    opening.require_small(path)
    reader = _Reader(path)
    parser = expat.ParserCreate("utf-8")
    parser.buffer_text = True
    # Or else a default, declared once, would be copied into every element.
    parser.specified_attributes = True
    parser.StartElementHandler = reader.start
    parser.EndElementHandler = reader.end
    parser.CharacterDataHandler = reader.text
    parser.EntityDeclHandler = reader.refuse_entities
    parser.SkippedEntityHandler = reader.refuse_entities
    try:
        _feed(parser, path, encoding)
    except expat.ExpatError as error:
        raise InputError(f"{path}: is not valid XML: {error}.") from None
    return Document(reader.tree.close(), reader.records)


def _feed(parser: expat.XMLParserType, path: Path, encoding: str) -> None:
    fed = 0
    with path.open(encoding=encoding, errors="ignore") as file:
        text = re.sub(r"^\s*<\?xml[^>]*>", "", file.read(_BLOCK).lstrip("\ufeff"))
        while True:
            data = text.rstrip("\x1a\0").encode()
            parser.Parse(data, False)
            fed += len(data)
            if fed - parser.CurrentByteIndex > MAX_TAG_BYTES:
                raise TooLarge(f"{path}: has an XML tag or comment of over {MAX_TAG_BYTES // 10**6} MB, the limit.")
            if not (text := file.read(_BLOCK)):
                break
    parser.Parse(b"", True)
