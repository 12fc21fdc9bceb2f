import asyncio
import time

from sitl.swarm.clock import PacedClock


def test_timers_fire_in_order_unless_cancelled():
    clock, fired = PacedClock(1000), []

    async def work():
        for when_s in (3, 1, 2):
            timer = clock.call_at(
                when_s, lambda when_s=when_s: fired.append((when_s, clock.now_s() >= when_s))
            )
        timer.cancel()
        await clock.sleep(4)

    clock.run(work())
    assert fired == [(1, True), (3, True)]


def test_a_stalled_host_does_not_become_lost_simulated_time():
    clock = PacedClock(1000)

    async def work():
        time.sleep(0.1)
        await asyncio.sleep(0)
        return clock.now_s()

    assert clock.run(work()) < 0.1


def test_time_waits_for_a_slower_simulator_and_is_real_while_held():
    clock = PacedClock(1000)

    async def work():
        clock.not_beyond_s.append(lambda: 2.0)
        await clock.sleep(1.5)
        await asyncio.sleep(0.05)
        assert clock.now_s() <= 2.0
        clock.not_beyond_s.clear()
        clock.real_time_while.append(lambda: True)
        started_s = time.monotonic()
        await asyncio.sleep(0.05)
        assert clock.now_s() - 2.0 <= time.monotonic() - started_s + 0.6

    clock.run(work())
