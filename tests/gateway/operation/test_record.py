from gateway.operation.record import RecordFolder, folder_for_restart

PLAN = {"features": [{"properties": {"role": "uav", "id": "a/b"}, "geometry": {"coordinates": [1, 2]}}]}


def record(folder, uav_ids, overwrite=False):
    with RecordFolder(folder, uav_ids, 0.0, overwrite, print) as opened:
        opened.plan(PLAN, 0.0)


def test_overwriting_spares_a_ground_stations_own_logs(tmp_path):
    record(tmp_path, ["a/b"])
    (tmp_path / "pilot.tlog").write_bytes(b"not ours")
    record(tmp_path, ["c"], overwrite=True)
    assert {path.name for path in tmp_path.glob("*.tlog")} == {"c.tlog", "pilot.tlog"}


def test_each_restart_records_in_a_folder_of_its_own(tmp_path):
    for expected in (tmp_path, tmp_path / "restart-1", tmp_path / "restart-2"):
        assert folder_for_restart(tmp_path) == expected
        record(expected, ["a/b"])


def test_a_plan_that_cannot_be_written_is_told_and_stops_nothing(tmp_path):
    problems = []
    with RecordFolder(tmp_path, ["a"], 0.0, False, problems.append) as opened:
        (tmp_path / "plan.geojson").mkdir()
        opened.plan(PLAN, 0.0)
    assert problems == [f"{tmp_path / 'plan.geojson'}: cannot write: Is a directory"]
