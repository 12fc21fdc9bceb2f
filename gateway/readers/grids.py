"""The ways in which a text file could split into rows and cells."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import IO

from gateway.readers.encodings import candidate_encodings
from gateway.readers.limits import MAX_COLUMNS, MAX_LINE_CHARACTERS, MAX_ROWS
from gateway.readers.source import Source

Row = tuple[int, list[str]]  # the line that it starts on, and its cells

_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,;\t ]*\n', re.IGNORECASE)
_SAMPLE_CHARACTERS = 2**19
_NOISE = "\ufeff\x1a"  # the marks of joined files, and DOS's end of file


@dataclass(frozen=True)
class Grid:
    description: str
    sample: Callable[[], Iterator[Row]]  # from the top, forgiving faults
    rows: Callable[[], Iterator[Row]]
    delimiter: str = ""
    sheet: str = ""
    guessed_encoding: str = ""


def text_grids(source: Source, stated_encoding: str | None) -> list[Grid]:
    csv.field_size_limit(MAX_LINE_CHARACTERS)
    encodings = candidate_encodings(source, stated_encoding)
    grids = []
    for encoding in encodings:
        with source.text(encoding) as stream:
            start = stream.read(_SAMPLE_CHARACTERS).lstrip(_NOISE).replace("\0", "")
        for delimiter in _delimiters(start):
            name = _DELIMITERS.get(delimiter, repr(delimiter))
            grids.append(
                Grid(
                    f"text in {encoding.removesuffix('-sig').upper()} with {name}",
                    partial(_sample, start, delimiter),
                    partial(_rows, source, encoding, delimiter),
                    delimiter,
                    guessed_encoding=encoding if len(encodings) > 1 else "",
                )
            )
    return grids


def _delimiters(start: str) -> list[str]:
    if (stated := _SEPARATOR_LINE.match(start)) and stated[1] != '"':
        return [stated[1]]
    present = [delimiter for delimiter in ",;\t|" if delimiter in start]
    # Spaces part cells only where the first line has nothing else that could.
    first_line = start.lstrip().partition("\n")[0]
    spaced = " " in first_line and not any(delimiter in first_line for delimiter in present)
    return (present or [","]) + [" "] * (spaced and not present)


def _sample(start: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(start), delimiter=delimiter, skipinitialspace=True)
    line = 1
    for cells in reader:
        if not (line == 1 and _SEPARATOR_LINE.match(start)):
            yield line, cells[:MAX_COLUMNS]
        line = reader.line_num + 1


def _rows(source: Source, encoding: str, delimiter: str) -> Iterator[Row]:
    with source.text(encoding) as stream:
        reader = csv.reader(_lines(source, stream), delimiter=delimiter, skipinitialspace=True)
        line = 1
        try:
            for cells in reader:
                if len(cells) > MAX_COLUMNS:
                    raise source.error(f"line {line} has more than the limit of {MAX_COLUMNS:,} columns")
                if reader.line_num > line and _swallowed_rows(cells, delimiter):
                    raise source.error(f"line {line}: a quote is never closed, and hides the rows below it")
                yield line, cells
                line = reader.line_num + 1
        except csv.Error as error:
            raise source.error(f"line {line}: a quote is never closed, or a cell is too long") from error


def _lines(source: Source, stream: IO[str]) -> Iterator[str]:
    for number, line in enumerate(iter(partial(stream.readline, MAX_LINE_CHARACTERS), ""), 1):
        if len(line) == MAX_LINE_CHARACTERS:
            raise source.error(f"line {number} is longer than the limit of {MAX_LINE_CHARACTERS >> 20} MiB")
        if number > MAX_ROWS:
            raise source.error(f"has more than the limit of {MAX_ROWS:,} rows")
        yield line.strip(_NOISE).replace("\0", "")


def _swallowed_rows(cells: list[str], delimiter: str) -> bool:
    """Whether a cell of several lines is really rows of the table, behind a stray quote.

    Such a cell runs on to the next quote or to the end of the file. Its first line is the rest of a row,
    and the others are rows too.
    """
    edge = re.escape(delimiter)
    number, fraction = (rf"(^|{edge}) ?-?\d+{end}({edge}|$)" for end in (r"([.,]\d+)?", r"[.,]\d+"))
    for index, cell in enumerate(cells):
        first, *others = cell.split("\n")
        gaps = index + first.count(delimiter)
        if not others or gaps < len(cells) - 1:
            continue
        if any(line.count(delimiter) >= max(gaps, 1) and re.search(number, line) for line in others):
            return True
        ends_in_its_column = gaps == len(cells) - 1 and others[-1] and others[-1].count(delimiter) == index
        if ends_in_its_column and delimiter in first and re.search(fraction, first):
            return True
    return False
