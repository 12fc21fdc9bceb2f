import gzip
import math

import pytest
from pyproj import Geod

from protocol.errors import InputError
from protocol.geodesy import Position, ground_distance_m
from sitl.traffic import read_trace

GEO = '<!-- <fcd-output value="t.xml"/> <fcd-output.geo value="true"/> -->\n'


def fcd(*steps, header=""):
    lines = [header + "<fcd-export>"]
    for time, vehicles in enumerate(steps):
        lines += [f'<timestep time="{time + 300}">']
        lines += [f'<vehicle id="{v}" x="{x}" y="{y}" angle="90" speed="10"/>' for v, x, y in vehicles]
        lines += ["</timestep>"]
    return "\n".join([*lines, "</fcd-export>"])


def read(tmp_path, content, **options):
    path = tmp_path / "trace.xml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_trace(path, **options)


@pytest.mark.parametrize(
    ("name", "steps", "records", "ids", "top_speed_mps"),
    [
        ("bad_hersfeld_xy", 120, 33731, 400, 27.76),
        ("brunswick_geo", 90, 13332, 192, 24.5),
        ("berlin_adlershof_xy_persons", 60, 9839, 209, 19.47),
    ],
)
def test_real_traces_give_their_known_counts(shared, name, steps, records, ids, top_speed_mps):
    trace = read_trace(shared / f"data/traces/{name}.fcd.xml.gz")
    fixes = [fix for step in trace.steps for fix in step.values()]
    assert (len(trace.steps), len(fixes), len(trace.ids)) == (steps, records, ids)
    assert trace.duration_s == steps - 1
    assert max(math.hypot(f.east_mps, f.north_mps) for f in fixes) == pytest.approx(top_speed_mps)


def test_degrees_and_metres_give_equal_distances(tmp_path):
    steps = [[("a", 10 * t, 0), ("b", 30 + 10 * t, 40)] for t in range(3)]

    def lon_lat(x, y):
        return Geod(ellps="WGS84").fwd(10.5, 52.3, math.degrees(math.atan2(x, y)), math.hypot(x, y))[:2]

    in_degrees = [[(v, *lon_lat(x, y)) for v, x, y in step] for step in steps]
    for content in (fcd(*steps), gzip.compress(fcd(*in_degrees).encode())):
        fixes = read(tmp_path, content).fixes_at(1.5)
        assert ground_distance_m(fixes["a"].position, fixes["b"].position) == pytest.approx(50, abs=0.01)


def test_vehicles_enter_leave_move_between_steps_and_park_at_the_end(tmp_path):
    centre = Position(-16.8, 179.9999)
    trace = read(tmp_path, fcd([("a", 490, 0)], [("a", 500, 0), ("b", 600, 0)], [("b", 610, 0)])).moved_to(
        centre
    )
    assert [list(trace.fixes_at(t)) for t in (0, 1, 2)] == [["a"], ["a", "b"], ["b"]]
    assert ground_distance_m(trace.fixes_at(0.5)["a"].position, centre) == pytest.approx(55, abs=0.01)
    assert trace.fixes_at(99)["b"].east_mps == 0


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (fcd([("a", 532226, 5.2)], header=GEO), "line 4: x=532226.* are metres"),
        (fcd([("a", 5, 5)], [("a", 15, 5)], header=GEO), "header declares degrees"),
        (fcd([("a", 5, 5)]), "could be degrees or metres"),
        (fcd([("a", 500, 5)])[:-30], "line 3: the XML is cut off"),
        (gzip.compress(fcd([("a", 500, 5)]).encode(), mtime=0)[:-12], "gzip data is cut off"),
        (fcd([("a", "nan", 5)]), "line 3: x='nan' is not a number"),
        (fcd([("a", 500, 5), ("a", 501, 5)]), "line 4: vehicle 'a' appears twice"),
        (fcd([("a", 500, 5), ("b", 501, 5), ("c", 1e300, 5)]), "line 5: over 1,000 km"),
        (fcd([], []).replace("301", "299"), "line 4: time 299 does not follow 300"),
        (fcd([]), "holds no <vehicle>"),
        ("<routes/>", "starts with <routes>"),
        ("", "not a SUMO FCD trace"),
        ('<!DOCTYPE x [<!ENTITY a "b">]><fcd-export/>', "DOCTYPE"),
        ("<fcd-export>" + "<a>" * 99, "nested"),
    ],
)
def test_a_bad_trace_names_the_line_and_the_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=f"trace.xml.*{message}"):
        read(tmp_path, content)
