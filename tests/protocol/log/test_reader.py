import pytest
from mcap.writer import CompressionType, Writer
from msgspec import json

from protocol.errors import InputError
from protocol.log.channels import CHANNELS
from protocol.log.container import ContainerWriter, Message
from protocol.log.reader import LogReader
from protocol.log.records import Topic
from protocol.scene import Notice
from tests.protocol.log.rewriting import rewrite

TEXTS = ["one", "two", "three"]


@pytest.fixture
def log(tmp_path):
    """One notice a chunk. Gives the path, and where each chunk ends."""
    path, ends = tmp_path / "a.mcap", []
    container = ContainerWriter(path)
    container.begin("test", {"format": "1", "node": "a", "epoch_unix_s": "5.0"})
    for text in TEXTS:
        notice = json.encode(Notice(1.0, "info", None, text))
        container.write_chunk([Message(CHANNELS[Topic.NOTICES], 1, notice)])
        ends.append(container.size_bytes)
    container.finish()
    container.close()
    return path, ends


def read(path):
    reader = LogReader(path)
    return [notice.text for notice in reader.read([Topic.NOTICES])], reader.damage


def test_a_log_cut_at_any_byte_gives_its_whole_chunks(log):
    path, ends = log
    content = path.read_bytes()
    for size in range(ends[0], ends[-1] + 40):
        path.write_bytes(content[:size])
        texts, damage = read(path)
        assert texts == TEXTS[: len(texts)]
        assert len(texts) >= sum(end <= size for end in ends)
        assert (damage.cut, damage.places) == (True, 0)


def test_any_damaged_byte_costs_at_most_one_chunk_and_never_goes_unnoticed(log):
    path, ends = log
    content = path.read_bytes()
    for at in range(8, ends[-1]):
        path.write_bytes(content[:at] + bytes([content[at] ^ 0x55]) + content[at + 1 :])
        texts, damage = read(path)
        assert len(texts) >= 2, at
        assert set(texts) <= set(TEXTS)
        assert texts == TEXTS or damage.places, at


@pytest.mark.parametrize(
    "options",
    [{"compression": CompressionType.LZ4}, {"compression": CompressionType.NONE}, {"use_chunking": False}],
)
def test_a_log_that_another_tool_rewrote_is_read(log, tmp_path, options):
    texts, damage = read(rewrite(log[0], tmp_path / "b.mcap", **options))
    assert (texts, damage.cut, damage.places) == (TEXTS, False, 0)


def test_a_later_format_is_refused_by_name(log, tmp_path):
    with pytest.raises(InputError, match=r"format '2'.*newer Hovermesh"):
        read(rewrite(log[0], tmp_path / "b.mcap", metadata={"format": "2"}))


def test_another_programs_mcap_is_refused(tmp_path):
    with (tmp_path / "ros.mcap").open("wb") as stream:
        writer = Writer(stream)
        writer.start()
        writer.add_message(writer.register_channel("/imu", "cdr", 0), 1, b"x", 1)
        writer.finish()
    with pytest.raises(InputError, match="no Hovermesh mission log"):
        read(tmp_path / "ros.mcap")
