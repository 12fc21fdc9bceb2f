import random
from contextlib import suppress

import pytest

from protocol.errors import InputError
from tests.sitl.replay.flight_logs import LAT_DEG, LON_DEG, dataflash, flight, summary_of, ulog, written

MAKERS = {"a.tlog": flight, "a.bin": dataflash, "a.ulg": ulog}
each_format = pytest.mark.parametrize("name", MAKERS)


@each_format
def test_a_whole_log_is_read_whatever_its_name(tmp_path, name):
    summary, warnings = summary_of(written(tmp_path / "flight.dat", MAKERS[name]()))
    (vehicle,) = summary["vehicles"]
    assert (summary["duration_s"], warnings) == (10, [])
    assert (vehicle["id"], vehicle["positions"], vehicle["max_altitude_m"]) == ("1", 11, 10)
    assert (vehicle["first"], vehicle["last"]) == ([LAT_DEG, LON_DEG], [44.214, LON_DEG])


@each_format
def test_a_log_cut_at_any_byte_of_its_last_record_gives_the_rest_with_one_warning(tmp_path, name):
    *whole, last = MAKERS[name]()
    for size in range(1, len(last)):
        summary, warnings = summary_of(written(tmp_path / name, [*whole, last[:size]]))
        assert summary["vehicles"][0]["positions"] == 10
        assert len(warnings) == 1
        assert "cut short" in warnings[0]


@each_format
@pytest.mark.parametrize("junk", [bytes(700), b"\xff" * 700, random.Random(1).randbytes(300_000)], ids=len)
def test_junk_between_records_costs_nothing(tmp_path, name, junk):
    records = MAKERS[name]()
    summary, warnings = summary_of(written(tmp_path / name, [*records[:-5], junk, *records[-5:]]))
    assert (summary["vehicles"][0]["positions"], summary["duration_s"]) == (11, 10)
    assert len(warnings) == 1
    assert "damaged in 1 place;" in warnings[0]


@each_format
def test_overwritten_stretches_leave_no_false_fix(tmp_path, name):
    content = b"".join(MAKERS[name](100))
    for seed in range(60):
        chance, damaged = random.Random(seed), bytearray(content)
        at = chance.randrange(600, len(content) - 200)
        damaged[at : at + 60] = chance.randbytes(60)
        summary, warnings = summary_of(written(tmp_path / name, [damaged]))
        (vehicle,) = summary["vehicles"]
        assert 97 <= vehicle["positions"] <= 101
        assert (vehicle["max_altitude_m"], summary["duration_s"], len(warnings)) == (100, 100, 1)
        assert vehicle["distance_m"] < 1200


@each_format
def test_damage_anywhere_gives_a_summary_or_one_clear_error(tmp_path, name):
    content = b"".join(MAKERS[name](3))
    for at in range(len(content)):
        for damaged in (content[:at], content[:at] + bytes([content[at] ^ 0xC5]) + content[at + 1 :]):
            with suppress(InputError):
                summary, _ = summary_of(written(tmp_path / name, [damaged]))
                assert sum(vehicle["positions"] for vehicle in summary["vehicles"]) <= 4


@pytest.mark.parametrize("name", [*MAKERS, "a.mcap"])
@pytest.mark.parametrize(
    "content",
    [b"", bytes(5000), b"lat,lon\n1,2\n" * 400, b"\xfe" * 5001, random.Random(2).randbytes(400_000)],
    ids=len,
)
def test_junk_is_bad_input(tmp_path, name, content):
    with pytest.raises(InputError, match=name):
        summary_of(written(tmp_path / name, [content]))
