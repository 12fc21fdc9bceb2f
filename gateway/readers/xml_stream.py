"""XML read as a stream of closed elements, under limits, with no entities and nothing fetched."""

import codecs
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NoReturn
from xml.parsers import expat

from gateway.readers.limits import MAX_COLUMNS, MAX_DEPTH, MAX_FEATURE_CHARACTERS, MAX_XML_ELEMENTS
from gateway.readers.source import Source
from protocol.text import marked_encoding, quoted

# An element as it closes: its parent's name and its own, without prefixes; its attributes; its text.
Element = tuple[str, str, dict[str, str], str]

_DECLARED_ENCODING = re.compile(rb"\s*<\?xml[^>]*encoding\s*=\s*[\"']([\w.-]+)")


class _Parser:
    def __init__(self, source: Source) -> None:
        self._source = source
        self._open: list[tuple[str, dict[str, str]]] = [("", {})]
        self._local_names: dict[str, str] = {}
        self._text: list[str] = []
        self._closed: list[Element] = []
        self._elements = self._characters_since_close = 0
        self._expat = expat.ParserCreate("utf-8")
        self._expat.buffer_text = True
        self._expat.StartElementHandler, self._expat.EndElementHandler = self._start, self._end
        self._expat.CharacterDataHandler = self._text.append
        self._expat.EntityDeclHandler = self._expat.AttlistDeclHandler = self._refuse_declarations

    def feed(self, text: str, *, last: bool = False) -> list[Element]:
        try:
            self._expat.Parse(text, last)
        except expat.ExpatError as error:
            self._fail(f"not valid XML: {expat.ErrorString(error.code)}")
        closed, self._closed = self._closed, []
        self._elements += len(closed)
        self._characters_since_close = 0 if closed else self._characters_since_close + len(text)
        if self._elements > MAX_XML_ELEMENTS:
            self._fail(f"more than the limit of {MAX_XML_ELEMENTS:,} elements")
        if self._characters_since_close > MAX_FEATURE_CHARACTERS:
            self._fail(f"one element is larger than the limit of {MAX_FEATURE_CHARACTERS >> 20} MiB")
        if len(self._expat.intern) > MAX_COLUMNS:
            self._fail(f"more than the limit of {MAX_COLUMNS:,} different names")
        return closed

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        if name not in self._local_names:
            self._local_names[name] = name.rpartition(":")[2]
        self._open.append((self._local_names[name], attributes))
        self._text.clear()
        if len(self._open) > MAX_DEPTH:
            self._fail(f"nested deeper than the limit of {MAX_DEPTH}")

    def _end(self, _name: str) -> None:
        name, attributes = self._open.pop()
        self._closed.append((self._open[-1][0], name, attributes, "".join(self._text)))
        self._text.clear()

    def _refuse_declarations(self, *_: object) -> None:
        self._fail("XML that declares entities or attributes of its own is not read")

    def _fail(self, cause: str) -> NoReturn:
        raise self._source.error(f"line {self._expat.CurrentLineNumber}: {cause}")


def elements(source: Source, blocks: Iterable[bytes], encoding: str | None = None) -> Iterator[Element]:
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
    parser = _Parser(source)
    for text in chain([decoder.decode(start).lstrip("\ufeff \t\r\n")], map(decoder.decode, blocks)):
        yield from parser.feed(text)
    yield from parser.feed("", last=True)
