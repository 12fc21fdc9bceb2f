import pytest
from hypothesis import given
from hypothesis import strategies as st

from protocol.errors import InputError
from protocol.files import file_name, replacing


@given(st.text("./\\%2Fa \x00"), st.text("./\\%2Fa \x00"))
def test_a_name_stays_one_distinct_path_component(first, second):
    name = file_name(first)
    assert name and not name.startswith(".") and not {"/", "\\", "\x00"} & set(name)
    assert (name == file_name(second)) == (first == second)


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "plan.csv"
    path.write_text("old")
    with pytest.raises(InputError, match=r"plan\.csv: cannot write: No space"), replacing(path) as stream:
        stream.write(b"half")
        raise OSError(28, "No space left on device")
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("plan.csv", "old")]
