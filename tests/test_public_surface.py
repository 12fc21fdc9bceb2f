from protocol import topics
from tests.surface import REFERENCE, commands, present, released


def test_all_that_was_released_is_still_there():
    assert set(released()) - set(present()) == set()


def test_nothing_becomes_public_unnoticed():
    assert set(present()) - set(released()) == set(), "if it is meant, run: python -m tests.surface"


def test_each_command_is_in_the_reference_and_has_an_example():
    for name, command in commands().items():
        assert f"`{name}" in REFERENCE.read_text()
        assert f"Example: hovermesh {name}" in command.help


def test_topics_keep_their_names():
    assert topics.application("truck-1", "send", "gateway") == "hovermesh/app/truck-1/send/gateway"
    assert topics.inbox("truck-1") == "hovermesh/inbox/truck-1"
    assert [topics.air(aloft, "0/3") for aloft in (True, False)] == [
        "hovermesh/air/uav/0/3",
        "hovermesh/air/ground/0/3",
    ]
