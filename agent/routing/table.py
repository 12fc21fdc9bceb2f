"""One node's labels for one root."""

from collections import deque
from collections.abc import Iterator
from itertools import islice, pairwise
from typing import NamedTuple

from agent.neighbours import Link
from agent.routing.objective import Demand, Offer, PathSearch, Route
from agent.step import Step
from protocol.messages import MAX_HOPS, Advert, Label

_MOST_LABELS = 192
# In a crowd that moves, everyone always has news. A review takes this many in turn, or this share.
_NEIGHBOURS_A_REVIEW, _SHARE_A_REVIEW = 16, 0.25
_SILENT_PERIODS = 6.0
_SUSPECT_PERIODS = 4.0
_SHUN_PERIODS = 1.0
_MOST_SHUNNED = 256
# A link may have been dead this long by the time that it is missed.
_LATELY_PERIODS = 2.5
_LABEL_SETS_REMEMBERED = 8
_SESSIONS_REMEMBERED = 8
_DEMANDS_REMEMBERED = 16

Labels = tuple[Label, ...]


class _Suspicion(NamedTuple):
    pulse: int
    capacity_bps: int
    told_by: str
    until_s: float


def extended(node: str, offer: Offer, from_bps: int = 0) -> Label:
    link_bps, label, _ = offer
    return Label((node, *label.nodes), (link_bps, *label.capacities_bps), from_bps)


def thinned(items: list, most: int) -> list:
    """At most `most` of them, evenly spread, with both ends."""
    if len(items) <= most:
        return items
    return [items[round(place * (len(items) - 1) / max(most - 1, 1))] for place in range(most)]


class RootTable:
    def __init__(self, root: str, first: Advert, step: Step, objective: PathSearch) -> None:
        self.root, self._step, self._objective = root, step, objective
        self.newest = first
        self.pulsed_s = step.now_s
        self.labels: tuple[Label, ...] = ()
        self.next_hops: dict[str, int] = {}  # each with its count of setbacks when it was chosen
        self.announced_hop: str | None = None
        # Neighbours with news, the oldest first, each with those of its labels that have been weighed.
        self.unweighed: dict[str, Labels] = {}
        self._pulses = {first.session: first.pulse}
        self._setbacks = 0
        self._kept: list[Offer] = []
        self._former: deque[tuple[float, Labels]] = deque(maxlen=_LABEL_SETS_REMEMBERED)  # and until when
        self._suspects: dict[tuple[str, str], _Suspicion] = {}
        self._shunned_s: dict[tuple[str, str], float] = {}  # links said to be broken, and until when
        self._routes: dict[Demand, Route | None] = {}
        self._present: Label | None = None

    def take_pulse(self, advert: Advert) -> None:
        if advert.pulse > self._pulses.get(advert.session, -1):
            self._pulses[advert.session] = advert.pulse
            if len(self._pulses) > _SESSIONS_REMEMBERED:
                del self._pulses[next(iter(self._pulses))]
            self.newest, self.pulsed_s = advert, self._step.now_s

    def is_silent(self) -> bool:
        """Whether the root has stopped, or is cut off. Far from it, pulses come less evenly."""
        hops = len(self.labels[0].nodes) if self.labels else 0
        return self._step.now_s > self.pulsed_s + (_SILENT_PERIODS + hops / 4) * self._step.period_s

    def shun(self, link: tuple[str, str]) -> None:
        """Take no path over a broken link until every neighbour has had time to withdraw its own."""
        if len(self._shunned_s) < _MOST_SHUNNED:
            self._shunned_s[link] = self._step.now_s + _SHUN_PERIODS * self._step.period_s

    def used_lately(self, link: tuple[str, str], next_hop: str) -> bool:
        """Whether nodes behind this one may still hold a path of its own over that link."""
        since_s = self._step.now_s - _LATELY_PERIODS * self._step.period_s
        return any(
            label.nodes[1] == next_hop and link in pairwise(label.nodes)
            for until_s, labels in (*self._former, (since_s, self.labels))
            if until_s >= since_s
            for label in labels
        )

    def offers(self, links: dict[str, Link]) -> Iterator[Offer]:
        """Every path that the neighbours know and that does not lead back here."""
        if self.is_silent():
            return
        for link in links.values():
            if link.capacity_bps and (advert := link.beacon.adverts.get(self.root)):
                for label, pulse in zip(advert.labels, advert.label_pulses, strict=True):
                    if self._is_extensible(label):
                        yield link.capacity_bps, label, pulse

    def refresh(self, links: dict[str, Link]) -> bool:
        """Choose the labels anew if anything has changed. True if a path was lost, or the first found."""
        if self._shunned_s:
            self._shunned_s = {
                link: at_s for link, at_s in self._shunned_s.items() if at_s > self._step.now_s
            }
        if self.is_silent():
            self.unweighed = dict.fromkeys(links, ())
            return self._keep([], links)
        if not self.unweighed:
            self._kept = [self._as_offered_now(offer, links) or offer for offer in self._kept]
            return False
        lost = self._take_setbacks(links)
        demand = Demand(self.newest.deadline_s, self.newest.packet_bytes)
        offers = self._promising_offers(self._next_to_weigh(links), links)
        kept = self._objective.trim(offers, self._is_acceptable, demand)
        if not kept:
            kept = self._objective.trim(list(self.offers(links)), lambda _: True, demand)
        return self._keep(thinned(kept, _MOST_LABELS), links) or lost

    def advert(self, most_labels: int) -> Advert:
        newest = self.newest
        labels = tuple(thinned(list(self.labels), most_labels))
        pulses = tuple(pulse for _, _, pulse in thinned(self._kept, most_labels))
        demand = newest.deadline_s, newest.packet_bytes
        return Advert(newest.session, newest.pulse, labels, pulses, self._setbacks, *demand, newest.calls)

    def route(self, demand: Demand) -> Route | None:
        if demand not in self._routes:
            if len(self._routes) >= _DEMANDS_REMEMBERED:
                self._routes.clear()
            route = self._routes[demand] = self.peek(demand)
            self._present = route.label if route else self._present
        return self._routes[demand]

    def peek(self, demand: Demand) -> Route | None:
        return self._routes.get(demand) or self._objective.choose(self.labels, demand, self._present)

    def _next_to_weigh(self, links: dict[str, Link]) -> dict[str, Labels]:
        if not self._objective.losers_stay_beaten:
            self.unweighed.clear()
            return dict.fromkeys(links, ())
        most = max(_NEIGHBOURS_A_REVIEW, int(_SHARE_A_REVIEW * len(links)))
        failing = any(
            not (link := links.get(hop)) or link.fading or not link.capacity_bps for hop in self.next_hops
        )
        if failing or self._step.settings.eager or not self.labels:
            most = len(self.unweighed)
        # The present next hops come first, which wins them exact ties.
        chosen: dict[str, Labels] = dict.fromkeys(self.next_hops, ())
        for neighbour in list(islice(self.unweighed, most)):
            chosen.setdefault(neighbour, self.unweighed.pop(neighbour))
        return chosen

    def _promising_offers(self, neighbours: dict[str, Labels], links: dict[str, Link]) -> list[Offer]:
        root = self.root
        return [
            (link_bps, label, pulse)
            for neighbour, weighed in neighbours.items()
            if (link := links.get(neighbour))
            and (link_bps := link.capacity_bps)
            and (advert := link.beacon.adverts.get(root))
            for label, pulse in zip(advert.labels, advert.label_pulses, strict=False)
            if label.from_bps < link_bps and label not in weighed
        ]

    def _keep(self, kept: list[tuple[Offer, int]], links: dict[str, Link]) -> bool:
        labels = tuple(extended(self._step.id, offer, from_bps) for offer, from_bps in kept)
        news = labels != self.labels if self._step.settings.eager else bool(labels) != bool(self.labels)
        self._kept = [offer for offer, _ in kept]
        self.next_hops = {
            label.nodes[1]: links[label.nodes[1]].beacon.adverts[self.root].setbacks for label in labels
        }
        if labels != self.labels:
            self._former.append((self._step.now_s, self.labels))
            self.labels = labels
            self._routes.clear()
            self._step.counters["label_changes"] += 1
            self._step.stirred = True
        return news

    def _advert_behind(self, offer: Offer, links: dict[str, Link]) -> Advert | None:
        link = links.get(offer[1].nodes[0])
        return link.beacon.adverts.get(self.root) if link and link.capacity_bps else None

    def _as_offered_now(self, offer: Offer, links: dict[str, Link]) -> Offer | None:
        link_bps, label, _ = offer
        if advert := self._advert_behind(offer, links):
            for other, pulse in zip(advert.labels, advert.label_pulses, strict=True):
                if other.nodes == label.nodes and other.capacities_bps == label.capacities_bps:
                    return link_bps, other, pulse
        return None

    def _take_setbacks(self, links: dict[str, Link]) -> bool:
        """True if a kept path is lost or has slowed further on.

        Other neighbours may then still repeat the old news about its links. Taking that up would
        keep it going round, ever longer. So those links are believed again only with a newer pulse, or
        from the neighbour that brought the bad news.
        """
        now_s, lost, slowed = self._step.now_s, False, False
        self._suspects = {link: why for link, why in self._suspects.items() if why.until_s > now_s}
        for offer in self._kept:
            link_bps, label, pulse = offer
            next_hop, advert = label.nodes[0], self._advert_behind(offer, links)
            if advert and (advert.setbacks == self.next_hops[next_hop] or self._as_offered_now(offer, links)):
                slowed |= links[next_hop].capacity_bps < link_bps
                continue
            lost = True
            until_s = now_s + (_SUSPECT_PERIODS + len(label.nodes)) * self._step.period_s
            for link, capacity_bps in zip(pairwise(label.nodes), label.capacities_bps, strict=True):
                self._suspects[link] = _Suspicion(pulse, capacity_bps, next_hop, until_s)
        if lost or slowed:
            self._setbacks += 1
            self.unweighed.update(dict.fromkeys(links, ()))
        return lost

    def _is_extensible(self, label: Label) -> bool:
        if self._shunned_s and not self._shunned_s.keys().isdisjoint(pairwise(label.nodes)):
            self.unweighed[label.nodes[0]] = ()  # look again, as the link may come back
            return False
        return self._step.id not in label.nodes and len(label.nodes) < MAX_HOPS

    def _is_acceptable(self, offer: Offer) -> bool:
        _, label, pulse = offer
        if not self._is_extensible(label):
            return False
        if self._suspects and not any(label.nodes == kept.nodes for _, kept, _ in self._kept):
            for link, capacity_bps in zip(pairwise(label.nodes), label.capacities_bps, strict=True):
                why = self._suspects.get(link)
                repeats_old_news = why and pulse <= why.pulse and capacity_bps >= why.capacity_bps
                if why and repeats_old_news and label.nodes[0] != why.told_by:
                    self.unweighed[label.nodes[0]] = ()  # look again when it has a newer pulse
                    return False
        return True
