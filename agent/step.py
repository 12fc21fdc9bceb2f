"""What the parts of one core share: the time, the actions so far and the tallies."""

import random
from collections import defaultdict

from agent.events import Action, AgentSettings


class Step:
    def __init__(self, settings: AgentSettings, now_s: float) -> None:
        self.settings = settings
        self.id = settings.id
        self.period_s = settings.beacon_period_s
        self.random = random.Random(f"{settings.seed}/{settings.session}/{settings.id}")
        self.now_s = now_s
        self.actions: list[Action] = []
        self.drops: defaultdict[str, int] = defaultdict(int)
        self.counters: defaultdict[str, int] = defaultdict(int)
        self.stirred = False  # something changed that may let waiting packets go
