"""The summary, the check and a what-if in words, for a terminal."""

from collections.abc import Iterator, Sequence

from protocol.text import counted, printable
from sitl.replay.summary import Json

_MAX_VEHICLES, _MAX_FAULTS, _NAMED_NODES, _SERVICE_COLUMNS = 40, 30, 4, 10


def report_lines(summary: Json) -> list[str]:
    logs, vehicles = summary["logs"], summary["vehicles"]
    source = logs[0]["path"] if len(logs) == 1 else f"{len(logs)} logs"
    lines = [f"{source}: {_clock(summary['duration_s'])}, {counted(len(vehicles), 'vehicle')}"]
    sections = {
        "logs": _clocks,
        "vehicles": _vehicles,
        "service": _service,
        "routes": _routes,
        "messages": _messages,
        "faults": _faults,
        "what_if": _what_if,
        "check": _check,
    }
    for name, describe in sections.items():
        if summary.get(name) and (section := list(describe(summary))):
            lines += ["", *section]
    return [printable(line) for line in lines]


def _clock(time_s: float) -> str:
    minutes, seconds = divmod(round(time_s), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


def _table(rows: Sequence[Sequence[str]], text_columns: Sequence[int] = (0,)) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = [
            cell.ljust(width) if number in text_columns else cell.rjust(width)
            for number, (cell, width) in enumerate(zip(row, widths, strict=True))
        ]
        yield f"  {'  '.join(cells)}".rstrip()


def _clocks(summary: Json) -> Iterator[str]:
    logs = summary["logs"]
    if any(log["clock"] in ("common frames", "assumed") for log in logs) or 1 < len(logs) <= 4:
        yield "Logs"
        rows = [(log["path"], f"{log['start_s']:.2f} s", log["clock"]) for log in logs]
        yield from _table([("", "starts at", "placed by"), *rows], (0, 2))


def _vehicles(summary: Json) -> Iterator[str]:
    vehicles = summary["vehicles"]
    yield "Tracks"
    rows = [
        (
            vehicle["id"],
            f"{vehicle['positions']:,}",
            f"{_clock(vehicle['first_s'])}-{_clock(vehicle['last_s'])}",
            str(vehicle["flights"]),
            _clock(vehicle["airborne_s"]),
            f"{vehicle['max_altitude_m']:.1f} m",
            f"{vehicle['distance_m']:,.0f} m",
            "{:.6f},{:.6f}".format(*vehicle["last"]),
            vehicle["last_state"],
        )
        for vehicle in vehicles[:_MAX_VEHICLES]
    ]
    header = ("id", "positions", "seen", "flights", "in the air", "highest", "travelled", "last fix", "state")
    yield from _table([header, *rows], (0, 8))
    if len(vehicles) > _MAX_VEHICLES:
        yield f"  and {len(vehicles) - _MAX_VEHICLES} more; --json lists them all"


def _service(summary: Json) -> Iterator[str]:
    service = summary["service"]
    of_people = "" if service["people"] is None else f" of {service['people']:,.0f}"
    replans = f"; planned {service['plans']} times" if service["plans"] > 1 else ""
    yield f"People served: at most {service['most_served']:,.0f}{of_people}{replans}"
    series = service["served_over_time"]
    places = sorted({round(n * (len(series) - 1) / (_SERVICE_COLUMNS - 1)) for n in range(_SERVICE_COLUMNS)})
    yield from _table(
        [[_clock(series[n][0]) for n in places], [f"{series[n][1]:,.0f}" for n in places]], text_columns=()
    )


def _routes(summary: Json) -> Iterator[str]:
    yield (
        "Routes: {found:,} found, {switched:,} moved to another neighbour, {lost:,} lost; "
        "neighbours lost: {neighbours_lost:,}"
    ).format(**summary["routes"])


def _messages(summary: Json) -> Iterator[str]:
    messages = summary["messages"]
    yield "Messages: {sent:,} sent, {delivered:,} delivered, {delivered_in_deadline:,} in deadline".format(
        **messages
    )
    if messages["mean_delay_ms"] is not None:
        yield "  on average {mean_delay_ms:,.1f} ms and {mean_hops:.1f} hops".format(**messages)
    for cause, count in messages["failures"].items():
        yield f"  {count:,} not delivered: {cause.replace('_', ' ')}"


def _faults(summary: Json) -> Iterator[str]:
    # What every drone says alike, such as a pre-arm check, takes one line.
    alike: dict[tuple[str, str], list[Json]] = {}
    for fault in summary["faults"]:
        alike.setdefault((fault["level"], fault["text"]), []).append(fault)
    gravest = sorted(alike.values(), key=lambda group: group[0]["level"] != "fault")[:_MAX_FAULTS]
    yield "Faults (!) and cautions"
    for group in sorted(gravest, key=lambda group: group[0]["time_s"]):
        first, count = group[0], sum(fault["count"] for fault in group)
        nodes = list(dict.fromkeys(fault["node"] for fault in group if fault["node"]))
        others = f" and {len(nodes) - _NAMED_NODES} more" * (len(nodes) > _NAMED_NODES)
        who = f"{', '.join(nodes[:_NAMED_NODES])}{others}: " if nodes else ""
        sign = "!" if first["level"] == "fault" else " "
        repeats = f" ({count:,} times)" if count > 1 else ""
        yield f"  {_clock(first['time_s'])} {sign} {who}{first['text']}{repeats}"
    if more := len(alike) - len(gravest) + summary["faults_left_out"]:
        yield f"  and {more:,} more"


def _what_if(summary: Json) -> Iterator[str]:
    what_if = summary["what_if"]
    runs = [run for run in (what_if["baseline"], what_if["changed"]) if run]
    changes = ", ".join(what_if["changes"])
    yield f"What if: {changes}" if changes else "The network that this movement gives"
    shown = {
        "sent": ("messages sent", "{:,}"),
        "delivered": ("delivered", "{:,}"),
        "delivered_in_deadline": ("delivered in deadline", "{:,}"),
        "mean_delay_ms": ("mean delay", "{:,.1f} ms"),
        "mean_hops": ("mean hops", "{:.2f}"),
        "mean_route_mbps": ("mean route rate", "{:.2f} Mbit/s"),
        "most_served": ("people served at most", "{:,.0f}"),
        "mean_served": ("people served on average", "{:,.0f}"),
    }
    rows = [
        (label, *("-" if run.get(name) is None else form.format(run[name]) for run in runs))
        for name, (label, form) in shown.items()
        if any(run.get(name) is not None for run in runs)
    ]
    yield from _table([("", "unchanged", "changed"), *rows] if changes else rows)
    yield from (f"  {note}" for note in what_if["notes"])


def _check(summary: Json) -> Iterator[str]:
    check = summary["check"]
    compared = f"{counted(check['decisions'], 'decision')} in {counted(check['steps'], 'step')}"
    if difference := check["difference"]:
        yield "Check: the first decision that differs is in step {step} of {log}".format(**difference)
        yield "  at {time_s:.3f} s, in the {core} core of {node}; recorded by release {release}".format(
            **difference
        )
        yield from _table([(f"{name}:", difference[name]) for name in ("input", "recorded", "today")], (0, 1))
    elif check["passed"]:
        yield f"Check: no decision differs ({compared})"
    else:
        yield f"Check: incomplete ({compared} came out the same)"
    yield from (f"  not compared: {cause}" for cause in check["not_compared"])
