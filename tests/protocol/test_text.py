import tomllib

import pytest

from protocol.errors import InputError
from protocol.text import quoted, read_text, with_plain_spaces

CONFIG = 'id = "Zoë"\r\nposition = "43.1° N, 13.0° E"\r\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32"])
def test_toml_saved_by_notepad_is_read(tmp_path, encoding):
    path = tmp_path / "agent.toml"
    path.write_bytes(CONFIG.encode(encoding))
    assert tomllib.loads(read_text(path)) == {"id": "Zoë", "position": "43.1° N, 13.0° E"}


def test_a_code_page_is_read_where_it_cannot_change_a_setting(tmp_path):
    path = tmp_path / "agent.toml"
    path.write_bytes('# Città\nposition = "43.1° N, 13.0° E"  # più a nord\n'.encode("cp1252"))
    assert tomllib.loads(read_text(path)) == {"position": "43.1° N, 13.0° E"}


@pytest.mark.parametrize("line", ['id = "Zoë"', 'id = "#ë"', "id = '#ë'"])
def test_a_name_in_an_unknown_code_page_is_not_guessed(tmp_path, line):
    path = tmp_path / "agent.toml"
    path.write_bytes(f"range_m = 300\n{line}\n".encode("cp1252"))
    with pytest.raises(InputError, match=r"line 2: .* save the file as UTF-8"):
        read_text(path)


def test_what_is_no_text_file_is_named(tmp_path):
    (tmp_path / "junk").write_bytes(bytes(range(256)))
    for name, cause in (("junk", "not a text file"), ("missing", "No such file"), ("", "is a folder")):
        with pytest.raises(InputError, match=cause):
            read_text(tmp_path / name)


def test_quoted_text_cannot_steer_a_terminal():
    assert quoted("a\x1b[2J\nb") == r"'a\x1b[2J\nb'"
    assert len(quoted("x" * 10_000)) < 70


def test_no_break_spaces_become_spaces_outside_quotes():
    pasted = 'id\xa0=\xa0"a\xa0\\"\xa0b"\xa0# it\'s\nrange_m\u3000= 3\n'
    assert tomllib.loads(with_plain_spaces(pasted)) == {"id": 'a\xa0"\xa0b', "range_m": 3}
