"""XML read as a stream of closed elements, under limits, with no entities and nothing fetched."""

import codecs
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NoReturn
from xml.etree import ElementTree
from xml.parsers import expat

from gateway.readers.limits import (
    MAX_COLUMNS,
    MAX_DEPTH,
    MAX_FEATURE_CHARACTERS,
    MAX_LINE_CHARACTERS,
    MAX_XML_ELEMENTS,
)
from gateway.readers.source import Source
from protocol.text import marked_encoding, quoted

# An element as it closes: its parent's name and its own, without prefixes; its attributes; its text.
Element = tuple[str, str, dict[str, str], str]
Branch = ElementTree.Element

_TOO_DEEP = f"nested deeper than the limit of {MAX_DEPTH}"
_DECLARED_ENCODING = re.compile(rb"\s*<\?xml[^>]*encoding\s*=\s*[\"']([\w.-]+)")


class _Parser:
    """The limits that hold for any XML."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._expat = expat.ParserCreate("utf-8")
        self._expat.buffer_text = True
        self._expat.EntityDeclHandler = self._expat.AttlistDeclHandler = self._refuse_declarations
        self._elements = self._characters_waiting = 0

    def _parse(self, text: str, last: bool) -> None:
        try:
            self._expat.Parse(text, last)
        except expat.ExpatError as error:
            self._fail(f"not valid XML: {expat.ErrorString(error.code)}")
        if len(self._expat.intern) > MAX_COLUMNS:
            self._fail(f"more than the limit of {MAX_COLUMNS:,} different names")

    def _count(self, elements: int, characters: int, most_waiting: int) -> None:
        self._elements += elements
        self._characters_waiting = 0 if elements else self._characters_waiting + characters
        if self._elements > MAX_XML_ELEMENTS:
            self._fail(f"more than the limit of {MAX_XML_ELEMENTS:,} elements")
        if self._characters_waiting > most_waiting:
            self._fail(f"one element is larger than the limit of {most_waiting >> 20} MiB")

    def _refuse_declarations(self, *_: object) -> None:
        self._fail("XML that declares entities or attributes of its own is not read")

    def _fail(self, cause: str) -> NoReturn:
        raise self._source.error(f"line {self._expat.CurrentLineNumber}: {cause}")


class _ElementParser(_Parser):
    def __init__(self, source: Source) -> None:
        super().__init__(source)
        self._open: list[tuple[str, dict[str, str]]] = [("", {})]
        self._local_names: dict[str, str] = {}
        self._text: list[str] = []
        self._closed: list[Element] = []
        self._expat.StartElementHandler, self._expat.EndElementHandler = self._start, self._end
        self._expat.CharacterDataHandler = self._text.append

    def feed(self, text: str, *, last: bool = False) -> list[Element]:
        self._parse(text, last)
        closed, self._closed = self._closed, []
        self._count(len(closed), len(text), MAX_FEATURE_CHARACTERS)
        return closed

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        if name not in self._local_names:
            self._local_names[name] = name.rpartition(":")[2]
        self._open.append((self._local_names[name], attributes))
        self._text.clear()
        if len(self._open) > MAX_DEPTH:
            self._fail(_TOO_DEEP)

    def _end(self, _name: str) -> None:
        name, attributes = self._open.pop()
        self._closed.append((self._open[-1][0], name, attributes, "".join(self._text)))
        self._text.clear()


class _BranchParser(_Parser):
    """Builds the tree without a call into Python for each element, and cuts off what is complete."""

    def __init__(self, source: Source) -> None:
        super().__init__(source)
        builder = ElementTree.TreeBuilder()
        self._document = builder.start("document", {})
        self._expat.StartElementHandler, self._expat.EndElementHandler = builder.start, builder.end
        self._expat.CharacterDataHandler = builder.data

    def feed(self, text: str, *, last: bool = False) -> list[Branch]:
        self._parse(text, last)
        newest, depth = self._document, 0
        while len(newest):
            newest, depth = newest[-1], depth + 1
        if depth > MAX_DEPTH:
            self._fail(_TOO_DEEP)
        complete: list[Branch] = []
        for root in self._document:
            for parent in root:
                still_open = not last and parent is root[-1]
                end = max(len(parent) - still_open, 0)
                complete += parent[:end]
                del parent[:end]
            del root[:-1]
        self._count(len(complete), len(text), MAX_LINE_CHARACTERS)
        return complete


def elements(source: Source, blocks: Iterable[bytes], encoding: str | None = None) -> Iterator[Element]:
    parser = _ElementParser(source)
    for text in _decoded(source, blocks, encoding):
        yield from parser.feed(text)
    yield from parser.feed("", last=True)


def grandchildren(source: Source, blocks: Iterable[bytes]) -> Iterator[Branch]:
    """The root's, such as a sheet's rows, each with all that it holds. Names keep their prefixes."""
    parser = _BranchParser(source)
    for text in _decoded(source, blocks, None):
        yield from parser.feed(text)
    yield from parser.feed("", last=True)


def _decoded(source: Source, blocks: Iterable[bytes], encoding: str | None) -> Iterator[str]:
    blocks = iter(blocks)
    start = next(blocks, b"")
    # Decoded here, because expat knows no encoding of several bytes a character, such as Shift-JIS.
    declared = _DECLARED_ENCODING.match(start)
    stated = encoding or (declared[1].decode() if declared else "utf-8")
    try:
        "".encode(stated)
    except (LookupError, ValueError) as error:
        raise source.error(f"the encoding {quoted(stated)} is not known") from error
    # A declaration that could be read as ASCII is not in UTF-16, whatever it says.
    stated = "utf-8" if codecs.lookup(stated).name.startswith("utf") else stated
    decoder = codecs.getincrementaldecoder(marked_encoding(start) or stated)("replace")
    return chain([decoder.decode(start).lstrip("\ufeff \t\r\n")], map(decoder.decode, blocks))
