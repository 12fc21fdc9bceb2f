"""Which UAV holds which station, as UAVs are lost, tire and are relieved, and as the people move."""

import math
from collections.abc import Callable, Sequence

from gateway.mission.airspace.chart import Chart
from gateway.mission.airspace.geometry import Point, ground_m
from gateway.mission.events import Candidate, MissionAction, PostsChanged, Solve, Solved, Tell
from gateway.mission.options import MissionOptions
from gateway.mission.sortie import Sortie
from gateway.mission.status import Post
from gateway.mission.trips import station_point, time_home_s, time_out_s

_GATHER_S = 1.0  # losses come in groups when a relay goes
_SOLVER_PATIENCE_S = 120.0
_RELIEF_MARGIN_S = 30.0
_WORTH_FLYING_S = 60.0
_GAIN_AFTER_LOSS = 0.01


class Staffing:
    def __init__(
        self,
        posts: Sequence[Post],
        sorties: Sequence[Sortie],
        chart: Chart,
        options: MissionOptions,
        emit: Callable[[MissionAction], None],
        now_s: float,
    ) -> None:
        self._sorties, self._chart, self._options, self._emit = sorties, chart, options, emit
        self.posts = {post.uav_id: post for post in posts}
        self.replans = 0
        self._places: dict[Post, Point] = {}
        self._vacated: dict[str, Post] = {}
        self._reliefs: dict[Sortie, Sortie] = {}  # the spare, and the one that it relieves
        self._fit = [sortie for sortie in sorties if sortie.id in self.posts or is_fit(sortie)]
        self._fleet_changed_s = math.inf
        self._next_review_s = now_s + options.replan_period_s
        self._asked: Solve | None = None
        self._asked_s = -math.inf
        self._number = 0
        for uav_id in self.posts.keys() - {sortie.id for sortie in sorties}:
            del self.posts[uav_id]
            self._fleet_changed_s = now_s

    @property
    def undecided(self) -> bool:
        """Whether a UAV without a station may be about to get one."""
        return self._fleet_changed_s < math.inf or (self._asked is not None and self._asked.reason == "fleet")

    def post_of(self, sortie: Sortie) -> Post | None:
        holder = self._reliefs.get(sortie, sortie)
        return self.posts.get(holder.id)

    def point_of(self, sortie: Sortie, post: Post) -> Point:
        if post not in self._places:
            self._places[post] = self._chart.point(post.position, 0.0)
        return station_point(sortie, self._places[post], post.altitude_m)

    def review(self, has_arrived: Callable[[Sortie], bool], now_s: float) -> None:
        self._review_reliefs(has_arrived, now_s)
        self._review_fleet(now_s)
        if self._asked is not None and now_s - self._asked_s > _SOLVER_PATIENCE_S:
            self._asked = None
            self._emit(
                Tell("warning", None, "the solver gave no answer in time: the stations stay as they are")
            )
        if now_s - self._fleet_changed_s >= _GATHER_S:
            self._fleet_changed_s = math.inf
            self._ask(self._fit, fleet_changed=True, now_s=now_s)
        elif now_s >= self._next_review_s and self._asked is None and not self._reliefs:
            self._next_review_s = now_s + self._options.replan_period_s
            working = [sortie for sortie in self._fit if sortie.id in self.posts or not sortie.uav.held_back]
            self._ask(working, fleet_changed=False, now_s=now_s)

    def awaits(self, asked: Solve) -> bool:
        return asked == self._asked and self._fleet_changed_s == math.inf

    def take_answer(self, answer: Solved) -> None:
        asked = self._asked
        if asked is None or answer.number != asked.number:
            return
        self._asked = None
        if self._fleet_changed_s < math.inf:
            return
        if answer.remark:
            self._emit(Tell("warning", None, f"the stations stay as they are: {answer.remark}"))
        if not answer.posts and not answer.served:
            return
        gain = _GAIN_AFTER_LOSS if asked.reason == "fleet" else self._options.replan_gain
        figures = f"{answer.served:,.0f} people served, against {answer.served_before:,.0f} as things stand"
        gains = answer.served > answer.served_before and answer.served >= answer.served_before * (1 + gain)
        if not (answer.posts and gains):
            self._emit(Tell("info", None, f"a new plan is not worth moving for: {figures}"))
            return
        self.posts = {post.uav_id: post for post in answer.posts}
        self._places, self._vacated, self._reliefs = {}, {}, {}
        self.replans += 1
        self._emit(Tell("info", None, f"redeploying: {figures}"))
        self._publish()

    def _ask(self, sorties: Sequence[Sortie], *, fleet_changed: bool, now_s: float) -> None:
        if not sorties:
            return
        position = self._chart.position
        strays = (tube for sortie in self._sorties if not sortie.in_hand for tube in sortie.lane.claim())
        self._number += 1
        self._asked_s = now_s
        self._asked = Solve(
            self._number,
            "fleet" if fleet_changed else "people",
            tuple(Candidate(sortie.id, position(sortie.lane.destination)) for sortie in sorties),
            tuple(self.posts.values()),
            tuple((position(tube.start), position(tube.end)) for tube in strays if not tube.parked),
            tuple(
                (sortie.pad_position, radius_m)
                for sortie in sorties
                if (radius_m := sortie.vehicle.safeguards.fence_radius_m)
            ),
            tuple(dict.fromkeys(area for sortie in sorties for area in sortie.vehicle.obeyed_fence)),
        )
        self._emit(self._asked)

    def _review_fleet(self, now_s: float) -> None:
        fit = [sortie for sortie in self._sorties if is_fit(sortie)]
        if fit == self._fit:
            return
        before = dict(self.posts)
        for sortie in self._fit:
            if sortie not in fit and sortie.id in self.posts:
                self._vacated[sortie.id] = self.posts.pop(sortie.id)
        joined = [sortie for sortie in fit if sortie not in self._fit]
        for sortie in joined:
            if sortie.id in self._vacated:
                self.posts[sortie.id] = self._vacated.pop(sortie.id)
        self._fit = fit
        if self.posts != before:
            self._publish()
        unplaced = any(sortie.id not in self.posts and sortie.stage != "parked" for sortie in joined)
        if unplaced or before.keys() - self.posts.keys() or (joined and self.undecided):
            self._fleet_changed_s = min(self._fleet_changed_s, now_s)
        elif self._asked is not None:
            self._fleet_changed_s, self._asked = (now_s if self.undecided else math.inf), None

    def _review_reliefs(self, has_arrived: Callable[[Sortie], bool], now_s: float) -> None:
        for spare, holder in list(self._reliefs.items()):
            if not is_fit(spare) or holder.id not in self.posts:
                del self._reliefs[spare]
            elif has_arrived(spare) or not is_fit(holder):
                self._hand_over(holder, spare, now_s)
        if not self.undecided:
            self._send_reliefs(now_s)

    def _send_reliefs(self, now_s: float) -> None:
        spares = [s for s in self._fit if s.stage == "parked" and is_fit(s) and self.post_of(s) is None]
        for holder in self._fit if spares else ():
            if holder.id in self.posts and holder.stage == "flying" and holder not in self._reliefs.values():
                spare = self._relief_due(holder, spares, now_s)
                if spare is not None:
                    spares.remove(spare)
                    self._reliefs[spare], self._asked = holder, None
                    self._emit(
                        Tell("info", spare.id, f"sets out to relieve {holder.id}, whose battery runs low")
                    )

    def _relief_due(self, holder: Sortie, spares: Sequence[Sortie], now_s: float) -> Sortie | None:
        post, reserve = self.posts[holder.id], self._options.reserve_percent
        left_s = holder.battery.time_left_s(reserve, now_s)
        able = [
            spare
            for spare in spares
            if _can_stand_in(spare, holder) and self._has_charge(spare, post, now_s)
            if _is_within_its_fences(spare, self.point_of(spare, post))
        ]
        if left_s is None or not able:
            return None
        station = self.point_of(holder, post)
        needed = holder.uav.capacity or 0.0
        spare = min(able, key=lambda s: (abs((s.uav.capacity or needed) - needed), ground_m(s.pad, station)))
        spare.detour_s = holder.detour_s
        lead_s = time_out_s(spare, self.point_of(spare, post)) + _RELIEF_MARGIN_S
        return spare if left_s - time_home_s(holder, station) <= lead_s else None

    def _has_charge(self, spare: Sortie, post: Post, now_s: float) -> bool:
        station = self.point_of(spare, post)
        left_s = spare.battery.time_left_s(self._options.reserve_percent, now_s)
        return (
            left_s is None
            or left_s >= time_out_s(spare, station) + time_home_s(spare, station) + _WORTH_FLYING_S
        )

    def _hand_over(self, holder: Sortie, spare: Sortie, now_s: float) -> None:
        post = self.posts.pop(holder.id)
        self.posts[spare.id] = Post(spare.id, post.position, post.altitude_m)
        del self._reliefs[spare]
        holder.recalled, holder.cause = True, holder.cause or f"it was relieved by {spare.id}"
        self._emit(Tell("info", spare.id, f"takes over the station of {holder.id}"))
        self._publish()
        if (spare.uav.capacity or math.inf) < (holder.uav.capacity or 0.0):
            self._fleet_changed_s = min(self._fleet_changed_s, now_s)

    def _publish(self) -> None:
        self._emit(PostsChanged(tuple(self.posts.values())))


def is_fit(sortie: Sortie) -> bool:
    """Whether it can hold a station."""
    return sortie.in_hand and not sortie.recalled and sortie.stage != "landing"


def _can_stand_in(spare: Sortie, holder: Sortie) -> bool:
    return (
        spare.uav.link_range_m >= holder.uav.link_range_m
        and spare.uav.coverage_radius_m >= holder.uav.coverage_radius_m
    )


def _is_within_its_fences(sortie: Sortie, station: Point) -> bool:
    radius_m = sortie.vehicle.safeguards.fence_radius_m or math.inf
    return ground_m(sortie.pad, station) < radius_m and not sortie.chart.forbids(station)
