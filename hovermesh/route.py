"""`hovermesh route`: the routes that the agents find over a table of links."""

import difflib
import json
import sys
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from agent.events import Objective
from protocol.errors import HovermeshError, InputError
from protocol.text import quoted

if TYPE_CHECKING:
    from sitl.virtual.routes import Routes


def command(
    links: Annotated[
        Path, typer.Argument(metavar="LINKS", help="A table with the columns a, b and capacity_mbps.")
    ],
    source: Annotated[str, typer.Option("--from", metavar="NODE", help="The node that sends.")],
    to: Annotated[
        list[str], typer.Option(metavar="NODE[,NODE...]", help="The targets. May be given more than once.")
    ],
    deadline_ms: Annotated[float, typer.Option(metavar="MS", help="The longest that a packet may take.")],
    packet_bytes: Annotated[int, typer.Option(metavar="N", help="The size of a packet.")],
    epsilon: Annotated[
        float, typer.Option(metavar="E", help="The step of the ladder of rates; smaller is finer.")
    ] = 0.03,
    objective: Annotated[
        Objective, typer.Option(help="The end-to-end rate, or the paper's sum of log rates.")
    ] = "throughput",
    encoding: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The table's text encoding, such as cp1252. Default: detected."),
    ] = None,
    decimal: Annotated[
        Literal["point", "comma"] | None,
        typer.Option(metavar="point|comma", help="The table's decimal mark. Default: detected."),
    ] = None,
    sheet: Annotated[
        str | None, typer.Option(metavar="NAME", help="The sheet of a workbook that holds the links.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON document.")] = False,
) -> None:
    """Run an agent for each node of a table of links, and print the routes that they find.

    Targets share one rate. The exit status is 1 if none can be reached within the deadline.

    Example: hovermesh route examples/links.csv --from base --to clinic --deadline-ms 20 --packet-bytes 1500
    """
    from agent.routing.objective import Demand
    from gateway.readers import read_links
    from sitl.virtual.routes import SettledTable

    _check_numbers(deadline_ms, packet_bytes, epsilon)
    rows = read_links(links, encoding=encoding, decimal=decimal, sheet=sheet)
    nodes = list(dict.fromkeys(name for a, b, _ in rows for name in (a, b)))
    source = _node(source, nodes, links, "--from")
    targets = list(dict.fromkeys(_node(name, nodes, links, "--to") for name in _split(to, nodes)))
    if source in targets:
        raise InputError(f"--to: {quoted(source)} is the sender itself")
    demand = Demand(deadline_ms / 1e3, packet_bytes)
    routes = SettledTable(rows, source, demand, objective, epsilon).routes(targets, demand)
    _warn_of_limits(rows, routes)
    if as_json:
        print(json.dumps(_document(routes, objective), indent=2))
    elif routes.found:
        _show(routes, objective)
    if routes.unreached:
        missed = f"no route to {', '.join(map(quoted, routes.unreached))} within {deadline_ms:g} ms"
        if not routes.found:
            raise HovermeshError(missed)
        print(f"warning: {missed}", file=sys.stderr)


def _check_numbers(deadline_ms: float, packet_bytes: int, epsilon: float) -> None:
    from agent.core import SMALLEST_EPSILON
    from protocol.messages import MAX_PACKET_BYTES, MAX_SECONDS

    for option, value, least, most in (
        ("--deadline-ms", deadline_ms, 1e-9, MAX_SECONDS * 1e3),
        ("--packet-bytes", packet_bytes, 1, MAX_PACKET_BYTES),
        ("--epsilon", epsilon, SMALLEST_EPSILON, 1),
    ):
        if not least <= value <= most:
            raise InputError(f"{option}: {value} is not between {least:g} and {most:g}")


def _warn_of_limits(rows: list[tuple[str, str, float]], routes: "Routes") -> None:
    from agent.neighbours import MAX_NEIGHBOURS
    from protocol.messages import MAX_HOPS

    degrees = Counter(name for a, b, capacity_mbps in rows if capacity_mbps for name in (a, b))
    for name, degree in degrees.items():
        if degree > MAX_NEIGHBOURS:
            print(
                f"warning: {quoted(name)} has {degree:,} links and an agent keeps {MAX_NEIGHBOURS:,}, "
                "so routes through it may be missed",
                file=sys.stderr,
            )
    if routes.unreached and len(degrees) > MAX_HOPS:
        print(f"warning: paths of over {MAX_HOPS - 1:,} hops are not looked for", file=sys.stderr)


def _split(lists: list[str], nodes: list[str]) -> list[str]:
    """Commas part names, except within a name that the table has."""
    known, names = set(nodes), []
    for text in lists:
        pieces = text.split(",")
        while pieces:
            lengths = range(len(pieces), 1, -1)
            length = next((count for count in lengths if ",".join(pieces[:count]).strip() in known), 1)
            names.append(",".join(pieces[:length]))
            del pieces[:length]
    return [name for name in names if name.strip()] or [""]


def _node(name: str, nodes: list[str], links: Path, option: str) -> str:
    for spelling in (name, name.strip()):
        if spelling in nodes:
            return spelling
    nearest = difflib.get_close_matches(name, nodes, n=1)
    hint = f"; did you mean {quoted(nearest[0])}?" if nearest else ""
    raise InputError(f"{option}: no row of {links} names the node {quoted(name)}{hint}")


def _document(routes: "Routes", objective: Objective) -> dict[str, Any]:
    found = []
    for route in routes.found:
        entry = {"to": route.path[-1], "path": route.path, "delay_ms": route.delay_ms}
        if objective == "log-sum":
            entry |= {"link_rates_mbps": route.link_rates_mbps, "log_sum": route.log_sum}
        found.append(entry)
    return {
        "objective": objective,
        "rate_mbps": routes.rate_mbps,
        "routes": found,
        "unreached": routes.unreached,
    }


def _show(routes: "Routes", objective: Objective) -> None:
    print(f"Rate: {routes.rate_mbps:.6g} Mbit/s (modelled)")
    for route in routes.found:
        names = [name if name.isprintable() else quoted(name) for name in route.path]
        hops = len(names) - 1
        print(f"To {names[-1]}: {hops} hop{'s' * (hops > 1)}, {route.delay_ms:.4g} ms: {' -> '.join(names)}")
        if objective == "log-sum":
            rates = ", ".join(f"{rate_mbps:.4g}" for rate_mbps in route.link_rates_mbps)
            print(f"  sum of log rates {route.log_sum:.2f}; link rates {rates} Mbit/s")
