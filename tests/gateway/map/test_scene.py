from itertools import pairwise

from gateway.map import Scene
from protocol.scene import Frame


def test_a_long_mission_is_thinned_evenly_and_keeps_both_ends():
    scene = Scene("a day")
    for time_s in range(86_400):
        scene.add_frame(Frame(time_s))
    times_s = [frame.time_s for frame in scene.frames]
    assert (times_s[0], times_s[-1]) == (0, 86_399)
    assert 700 < len(times_s) <= 1500
    assert max(later - earlier for earlier, later in pairwise(times_s)) < 200
