"""JSON read one value at a time, so that memory does not grow with the file."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

from gateway.readers.encodings import candidate_encodings
from gateway.readers.limits import MAX_DEPTH, MAX_FEATURE_CHARACTERS
from gateway.readers.source import Source
from protocol.errors import InputError

_BLOCK_CHARACTERS = 2**20
_TOKEN_START = re.compile(r"[^ \t\n\x1e\x1a\ufeff\0]")
_LONGEST_LITERAL = len("-Infinity")


class JsonStream:
    def __init__(self, source: Source, stream: IO[str]) -> None:
        self._source, self._stream = source, stream
        self._decode = json.JSONDecoder(strict=False).raw_decode
        self._text, self._at, self._lines_before = "", 0, 0

    def peek(self) -> str:
        """The next character that is not white space; empty at the end."""
        while not (found := _TOKEN_START.search(self._text, self._at)):
            self._at = len(self._text)
            if not self._read_more():
                return ""
        self._at = found.start()
        return found[0]

    def value(self) -> Any:
        self.peek()
        while True:
            try:
                value, end = self._decode(self._text, self._at)
            except json.JSONDecodeError as error:
                cut = error.pos + _LONGEST_LITERAL >= len(self._text) or error.msg.startswith("Unterminated")
                if not (cut and self._read_more()):
                    raise self._error(error.msg.removesuffix(" at").lower(), error.pos) from error
            except RecursionError as error:
                raise self._source.error(f"is nested deeper than the limit of {MAX_DEPTH}") from error
            except ValueError as error:
                raise self._error("a number is too long", self._at) from error
            else:
                # A number at the end of the block may go on in the next.
                if end + _LONGEST_LITERAL < len(self._text) or not isinstance(value, int | float):
                    self._at = end
                    return value
                if not self._read_more():
                    self._at = end
                    return value

    def items(self) -> Iterator[Any]:
        """The values of the array that comes next."""
        for _ in self._entries("[", "]"):
            yield self.value()

    def keys(self) -> Iterator[str]:
        """The keys of the object that comes next. The caller reads each one's value."""
        for _ in self._entries("{", "}"):
            if self.peek() != '"':
                raise self._error("expecting a name in double quotes", self._at)
            key = self.value()
            self._expect(":")
            yield key

    def _entries(self, opening: str, closing: str) -> Iterator[None]:
        self._expect(opening)
        while self.peek() != closing:
            yield
            if self.peek() != closing:
                self._expect(",")
        self._at += 1

    def _expect(self, character: str) -> None:
        if (found := self.peek()) != character:
            raise self._error(f"expecting '{character}'" if found else "the file is cut short", self._at)
        self._at += 1

    def _read_more(self) -> bool:
        waiting = len(self._text) - self._at
        if waiting >= MAX_FEATURE_CHARACTERS:
            raise self._source.error(
                f"line {self._line(self._at)}: one value is larger than the limit of "
                f"{MAX_FEATURE_CHARACTERS >> 20} MiB"
            )
        more = self._stream.read(min(max(_BLOCK_CHARACTERS, 3 * waiting), MAX_FEATURE_CHARACTERS - waiting))
        if more:
            self._lines_before = self._line(self._at) - 1
            self._text, self._at = self._text[self._at :] + more, 0
        return bool(more)

    def _line(self, at: int) -> int:
        return self._lines_before + self._text.count("\n", 0, at) + 1

    def _error(self, cause: str, at: int) -> InputError:
        return self._source.error(f"line {self._line(at)}: not valid JSON: {cause}")


@contextmanager
def open_json(source: Source, encoding: str | None = None) -> Iterator[JsonStream]:
    with source.text(candidate_encodings(source, encoding)[0]) as stream:
        yield JsonStream(source, stream)
