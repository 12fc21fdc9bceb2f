"""The mission core and built-in copters in virtual time, with a referee who sees the truth."""

import math
import random
from collections import defaultdict
from itertools import combinations

import msgspec
import shapely

from gateway.mission.core import MissionCore
from gateway.mission.events import (
    Command,
    MavlinkHeard,
    MissionSettings,
    Remember,
    SendMavlink,
    Solve,
    Solved,
    Tell,
    UavSettings,
)
from gateway.mission.options import MissionOptions
from gateway.mission.status import ENDINGS, Post
from protocol.core import Tick
from protocol.geodesy import Position, east_north_m, offset
from protocol.mavlink import split_frames
from protocol.mavlink.codec import Encoder, decode
from sitl.copter import FAILSAFES, Copter

BASE = Position(46.5, 11.25, 489.0)
STEP_S = 0.25


def place(east_m, north_m, rise_m=0.0, base=BASE):
    at = offset(base, east_m, north_m)
    return Position(at.lat_deg, at.lon_deg, base.amsl_m + rise_m)


def xyz(position, base=BASE):
    return (*east_north_m(base, position), (position.amsl_m or 0.0) - base.amsl_m)


def zone(*corners, base=BASE):
    """One that crosses the antimeridian runs past 180."""
    points = [place(*corner, base=base) for corner in corners]
    return shapely.Polygon([(_unwrapped_deg(at, base), at.lat_deg) for at in points])


def _unwrapped_deg(position, base):
    return position.lon_deg % 360 if abs(base.lon_deg) > 179 else position.lon_deg


def name(number):
    return f"uav-{number + 1}"


def posts_at(stations, altitude_m=60.0, base=BASE):
    return tuple(Post(name(n), place(*at, base=base), altitude_m) for n, at in enumerate(stations) if at)


def stay(asked):
    return Solved(asked.number)


class Field:
    """`stations` and `pads` are metres east and north of the base; a station of None makes a spare."""

    def __init__(
        self,
        stations,
        *,
        base=BASE,
        pads=None,
        altitude_m=60.0,
        makes=("ardupilot", "px4"),
        failsafes=False,
        parameters=None,
        loss=0.0,
        seed=0,
        keep_out=(),
        keep_in=(),
        uav=None,
        one_port=False,
        solver=stay,
        **options,
    ):
        pads = pads or [(20.0 * (number % 5), -20.0 * (number // 5)) for number in range(len(stations))]
        self.now_s, self.loss, self.solver, self.zones = 0.0, loss, solver, keep_out
        self.base, self.solving_s = base, 5.0
        self._random = random.Random(seed)
        self.pads = {name(number): place(*pad, base=base) for number, pad in enumerate(pads)}
        self.copters, uavs = {}, []
        for number, (uav_id, pad) in enumerate(self.pads.items()):
            make, own = makes[number % len(makes)], (uav or (lambda _: {}))(uav_id)
            uavs.append(UavSettings(uav_id, 0 if one_port else number, 400.0, 600.0, **own))
            self.copters[uav_id] = Copter(
                make,
                number + 1,
                pad,
                endurance_min=own.get("endurance_min", 120),
                parameters={**(FAILSAFES[make] if failsafes else {}), **(parameters or {})},
                seed=seed,
            )
        self.settings = MissionSettings(
            tuple(uavs),
            posts_at(stations, altitude_m, base),
            MissionOptions(**{"may_arm": True, **options}),
            (base,),
            tuple(shape.wkb for shape in keep_out),
            tuple(shape.wkb for shape in keep_in),
        )
        self.core = MissionCore(self.settings, self.now_s)
        self.silenced, self.piloted, self.in_reach = set(), set(), lambda uav_id: True
        self.tamper = lambda uav_id, data: data
        self.told, self.sent, self.asked, self.memory = [], defaultdict(list), [], None
        self._answers = []
        self.closest_m, self.highest_m, self.trespassed = math.inf, 0.0, False

    def run(self, until=lambda: False, within_s=1500.0):
        """To the end of the mission, or until the condition holds; one of them must come in time."""
        deadline_s = self.now_s + within_s
        while not until() and self.core.status().phase not in ENDINGS:
            assert self.now_s < deadline_s, (self.phases(), self.told[-10:])
            self.wait(1.0)
        return self.core.status()

    def run_to_stations(self):
        status = self.run(lambda: self.core.status().phase == "on station")
        assert status.phase == "on station", (status.problems, self.told)

    def wait(self, duration_s, gateway=True):
        for _ in range(round(duration_s / STEP_S)):
            self.now_s += STEP_S
            for uav in self.settings.uavs:
                data = self.copters[uav.id].advance(self.now_s).get(0)
                if data and gateway and (data := self._through_the_air(uav.id, data)):
                    self.feed(MavlinkHeard(uav.link, uav.id, data))
            while gateway and self._answers and self._answers[0][0] <= self.now_s:
                self.feed(self._answers.pop(0)[1])
            if gateway and (due_s := self.core.next_timer_s()) is not None and due_s <= self.now_s:
                self.feed(Tick())
            self._referee()

    def feed(self, event):
        for action in self.core.handle(event, self.now_s):
            if isinstance(action, SendMavlink):
                self._deliver(action)
            elif isinstance(action, Tell):
                self.told.append((self.now_s, action.uav_id, action.text))
            elif isinstance(action, Solve):
                self.asked.append(action)
                answer = self.solver(action)
                self._answers.append((self.now_s + self.solving_s, answer))
            elif isinstance(action, Remember):
                self.memory = action.memory

    def command(self, verb, uav_id=None):
        self.feed(Command(verb, uav_id))

    def from_another_station(self, uav_id, message):
        self.copters[uav_id].receive(Encoder(254, 190).encode(message), self.now_s)

    def take_over(self, uav_id):
        self.piloted.add(uav_id)
        self.copters[uav_id].take_over()

    def restart_gateway(self, down_for_s):
        self.wait(down_for_s, gateway=False)
        self._answers = []
        self.core = MissionCore(msgspec.structs.replace(self.settings, memory=self.memory), self.now_s)

    def phases(self):
        return {uav.id: uav.phase for uav in self.core.status().uavs}

    def at(self, uav_id):
        return xyz(self.copters[uav_id].true_position(), self.base)

    def height_m(self, uav_id):
        return self.copters[uav_id].true_position().amsl_m - self.pads[uav_id].amsl_m

    def off_station_m(self, uav_id):
        post = next(uav.station for uav in self.core.status().uavs if uav.id == uav_id)
        return math.dist(
            (*self.at(uav_id)[:2], self.height_m(uav_id)),
            (*xyz(post.position, self.base)[:2], post.altitude_m),
        )

    def said(self, words, uav_id=None):
        return [when_s for when_s, about, text in self.told if words in text and uav_id in (None, about)]

    def orders(self, uav_id, since_s=0.0):
        """What was sent that could move it."""
        harmless = (
            "HEARTBEAT",
            "PARAM_REQUEST_READ",
            "MISSION_REQUEST_LIST",
            "MISSION_REQUEST_INT",
            "MISSION_ACK",
        )
        return [
            (when_s, message)
            for when_s, data in self.sent[uav_id]
            if when_s >= since_s
            for message in decode(data)
            if message.get_type() not in harmless and getattr(message, "command", None) not in (401, 511)
        ]

    def assert_safe(self):
        assert self.closest_m >= 10
        assert self.highest_m <= self.settings.posts[0].altitude_m + 1.5
        assert not self.trespassed

    def assert_home(self, *except_for):
        self.assert_safe()
        assert self.core.status().phase == "finished"
        for uav_id, copter in self.copters.items():
            if uav_id not in except_for:
                assert not (copter.armed or copter.airborne or copter.crashed), (uav_id, self.told)
                assert math.dist(self.at(uav_id), xyz(self.pads[uav_id], self.base)) < 3, (uav_id, self.told)

    def _through_the_air(self, uav_id, data):
        if uav_id in self.silenced or not self.in_reach(uav_id):
            return b""
        if self.loss:
            data = b"".join(frame for frame in split_frames(data) if self._random.random() >= self.loss)
        return self.tamper(uav_id, data)

    def _deliver(self, action):
        self.sent[action.uav_id].append((self.now_s, action.data))
        for uav in self.settings.uavs:
            if uav.link == action.link and action.peer in (None, uav.id):
                self.copters[uav.id].receive(self._through_the_air(uav.id, action.data), self.now_s)

    def _referee(self):
        if self.now_s % 0.5:
            return
        positions = {uav_id: copter.true_position() for uav_id, copter in self.copters.items()}
        # No gateway can steer a falling drone, or keep apart two that it does not control.
        points = {
            uav_id: xyz(positions[uav_id], self.base)
            for uav_id, copter in self.copters.items()
            if copter.armed or not copter.airborne
        }
        beyond_us = self.silenced | self.piloted | {one for one in points if self.copters[one].crashed}
        for a, b in combinations(points, 2):
            if (apart_m := math.dist(points[a], points[b])) < self.closest_m and not {a, b} <= beyond_us:
                self.closest_m = apart_m
        for uav_id, at in positions.items():
            self.highest_m = max(self.highest_m, at.amsl_m - self.pads[uav_id].amsl_m)
            lon_deg = _unwrapped_deg(at, self.base)
            self.trespassed |= any(shapely.contains_xy(shape, lon_deg, at.lat_deg) for shape in self.zones)
