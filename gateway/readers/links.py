"""A table of links, each of which holds both ways."""

import unicodedata
from collections.abc import Iterable
from pathlib import Path

from gateway.readers import names
from gateway.readers.limits import MAX_COUNT
from gateway.readers.numbers import DecimalMark
from gateway.readers.records import point_out_unstated_unit, read_names, read_records, read_required
from gateway.readers.source import Warn, open_source, print_warning
from gateway.readers.table import Quantity, TableOptions
from protocol.text import quoted

_SCHEMA = {"a": [names.LINK_START], "b": [names.LINK_END], "capacity_mbps": [names.LINK_CAPACITY]}


def read_links(
    path: Path,
    *,
    encoding: str | None = None,
    decimal: DecimalMark | None = None,
    sheet: str | None = None,
    warn: Warn = print_warning,
) -> list[tuple[str, str, float]]:
    """Rows of (a, b, capacity in Mbit/s), each pair once. A capacity may be 0."""
    with open_source(path) as source:
        options = TableOptions(encoding, decimal, sheet)
        table, columns = read_records(source, _SCHEMA, list(_SCHEMA), options, warn)
    starts, ends = read_names(table, columns["a"]), read_names(table, columns["b"])
    capacities_mbps = read_required(
        table, columns["capacity_mbps"], Quantity(0, MAX_COUNT, unit="mbps|mbit/s")
    )
    point_out_unstated_unit(table, columns["capacity_mbps"], "Mbit/s", warn)
    links: dict[frozenset[str], tuple[str, str, float]] = {}
    for line, a, b, capacity_mbps in zip(table.lines, starts, ends, capacities_mbps, strict=True):
        where = f"{path}: {table.unit} {line}"
        if a == b:
            warn(f"{where} was skipped: it links {quoted(a)} to itself")
            continue
        earlier = links.setdefault(frozenset((a, b)), (a, b, capacity_mbps))
        if earlier[2] != capacity_mbps:
            raise source.error(
                f"{table.unit} {line}: the link between {quoted(a)} and {quoted(b)} is given twice, as "
                f"{earlier[2]:g} and {capacity_mbps:g} Mbit/s; a row holds both ways, so keep one"
            )
    _point_out_twins(path, dict.fromkeys(starts + ends), warn)
    return list(links.values())


def _point_out_twins(path: Path, nodes: Iterable[str], warn: Warn) -> None:
    """A node spelled in two ways splits the network unseen."""
    first_spellings: dict[str, str] = {}
    for node in nodes:
        plain = unicodedata.normalize("NFKC", node).casefold().removesuffix(".0")
        if (first := first_spellings.setdefault("".join(plain.split()), node)) != node:
            warn(f"{path}: {quoted(first)} and {quoted(node)} are taken as different nodes")
