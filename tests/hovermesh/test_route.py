import json
from itertools import pairwise

import pytest

LINKS = "a,b,capacity_mbps\ns,a,10\na,t,10\ns,t,2\na,u,4\nx,y,1\nt,dead,0\n"


@pytest.fixture
def route(hovermesh, tmp_path):
    def run(*arguments, links=LINKS, source="s", deadline_ms=20):
        (tmp_path / "links.csv").write_text(links, encoding="utf-8")
        numbers = ("--deadline-ms", deadline_ms, "--packet-bytes", 1500)
        return hovermesh("route", tmp_path / "links.csv", "--from", source, *numbers, *arguments)

    return run


def test_the_faster_path_wins_over_the_shorter(route):
    done = route("--to", "t", "--json")
    document = json.loads(done.stdout)
    assert (done.returncode, document["unreached"]) == (0, [])
    assert document["rate_mbps"] == pytest.approx(10 - 2 * 12 / 20, rel=1e-5)
    assert document["routes"] == [
        {"to": "t", "path": ["s", "a", "t"], "delay_ms": pytest.approx(20, rel=1e-4)}
    ]


def test_a_group_shares_one_rate_and_the_unreached_are_named(route):
    done = route("--to", "t,u,x", "--to", "dead,t", "--json")
    document = json.loads(done.stdout)
    assert 3 < document["rate_mbps"] < 4
    assert [entry["to"] for entry in document["routes"]] == ["t", "u"]
    assert (done.returncode, document["unreached"]) == (0, ["x", "dead"])
    assert "no route to 'x', 'dead'" in done.stderr


def test_a_deadline_that_no_path_meets_fails_with_a_document(route):
    done = route("--to", "t", "--json", deadline_ms=2)
    assert done.returncode == 1
    assert json.loads(done.stdout) == {
        "objective": "throughput",
        "rate_mbps": 0,
        "routes": [],
        "unreached": ["t"],
    }


def test_log_sum_prints_a_rate_for_each_link(route):
    done = route("--to", "a", "--objective", "log-sum")
    assert "s -> t -> a" in done.stdout
    assert "link rates 1.168, 7.845 Mbit/s" in done.stdout


def test_odd_names_stay_as_they_are(route):
    names = ["007", "gateway", "Camerino, centro", "[red]/#+", "病院" * 20, "0"]
    rows = "".join(f'"{a}","{b}",50\n' for a, b in pairwise(names))
    done = route("--to", "0,Camerino, centro", "--json", links="a,b,capacity_mbps\n" + rows, source="007")
    assert [entry["path"] for entry in json.loads(done.stdout)["routes"]] == [names, names[:3]]


def test_a_node_with_more_links_than_an_agent_keeps_is_pointed_out(route):
    done = route("--to", "7", links="a,b,capacity_mbps\n" + "".join(f"s,{n},5\n" for n in range(1025)))
    assert "s -> 7" in done.stdout
    assert "'s' has 1,025 links" in done.stderr


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (["--to", "deadd"], {}, "did you mean 'dead'"),
        (["--to", "s"], {}, "the sender itself"),
        (["--to", ","], {}, "--to"),
        (["--to", "t"], {"deadline_ms": "nan"}, "--deadline-ms"),
        (["--to", "t", "--epsilon", "0"], {}, "--epsilon"),
        (["--to", "t"], {"links": LINKS + "t,v,-3\n"}, "line 8"),
    ],
)
def test_bad_input_gets_one_message(route, arguments, options, message):
    done = route(*arguments, **options)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr
