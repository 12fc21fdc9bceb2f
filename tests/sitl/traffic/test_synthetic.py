import pytest

from protocol.geodesy import Position, east_north_m, ground_distance_m
from sitl.traffic import RandomWalk, StreetGrid

CENTRE = Position(70.0, 179.999, 120.0)


@pytest.mark.parametrize(("kind", "top_speed_mps"), [(RandomWalk, 15), (StreetGrid, 13)])
def test_nodes_move_smoothly_inside_their_square(kind, top_speed_mps):
    movement = kind(8, CENTRE, 600, seed=3)
    before, steps_m = movement.fixes_at(0), []
    for time_s in range(1, 300):
        now = movement.fixes_at(time_s)
        for name, fix in now.items():
            assert max(map(abs, east_north_m(CENTRE, fix.position))) < 300.01
            steps_m.append(ground_distance_m(fix.position, before[name].position))
        before = now
    assert top_speed_mps * 0.9 < max(steps_m) < top_speed_mps + 0.01


@pytest.mark.parametrize("kind", [RandomWalk, StreetGrid])
def test_a_seed_gives_the_same_movement_in_any_order_of_asking(kind):
    first, second = kind(5, CENTRE, seed=1), kind(5, CENTRE, seed=1)
    second.fixes_at(500)
    assert first.fixes_at(77) == second.fixes_at(77) != kind(5, CENTRE, seed=2).fixes_at(77)
