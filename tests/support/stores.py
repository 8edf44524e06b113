"""A discrete-event simulation of one store: jobs, breakdowns, repairs and deliveries, with every part followed.

It shares nothing with the product. A part is the number of repairs that it has had, and it takes that number along
from machine to repair shop, to shelf, to another machine.
"""

import heapq
import random
from collections import deque
from dataclasses import dataclass, field
from itertools import count

ARRIVAL, BREAKDOWN, JOB = range(3)
"""In this order, where they fall together."""


@dataclass
class Machine:
    """`part` is a row of the parts table, and `jobs` the days of its inspections.

    Each of `modes` is a Weibull shape and scale in days. Failures are repaired, and each job renews the component.
    """

    part: dict
    jobs: list
    modes: tuple = ()
    age: float = 0.0


@dataclass
class Log:
    jobs: dict = field(default_factory=dict)
    """By machine's number and day: whether it found all its parts."""
    breakdowns: list = field(default_factory=list)
    days_waited: float = 0.0
    days_short: float = 0.0
    """On which any machine waits."""
    bought: int = 0


class Store:
    """With `lead_days` it orders each scrapped part again. `deliveries` are pairs of day and quantity.

    The parts that are on hand at the start have been in use if parts are swapped for repair, and are otherwise new.
    """

    def __init__(self, machines, days, on_hand, deliveries=(), lead_days=None, seed=0):
        self.rng, self.lead_days, self.days = random.Random(seed), lead_days, days
        self.shelf, self.queue, self.events, self.ticket, self.log = deque([0] * on_hand), deque(), [], count(), Log()
        if machines[0].part.get("repair_days"):
            self.shelf = deque(self._worn_in(machines[0].part) for _ in range(on_hand))
        self.machines = machines
        self.fitted = [[self._worn_in(machine.part) for _ in range(machine.part["count"])] for machine in machines]
        for day, quantity in deliveries:
            for _ in range(quantity):
                self._later(day, ARRIVAL, 0)
        for number, machine in enumerate(machines):
            for day in machine.jobs:
                self._later(day, JOB, number)
            for born, until in zip([-machine.age, *machine.jobs], [*machine.jobs, days], strict=True):
                for shape, scale in machine.modes:
                    hazard = (max(-born, 0) / scale) ** shape
                    while (day := born + scale * (hazard := hazard + self.rng.expovariate(1)) ** (1 / shape)) < until:
                        self._later(day, BREAKDOWN, number)

    def run(self):
        day = 0
        while self.events and self.events[0][0] < self.days:
            self.log.days_short += bool(self.queue) * (self.events[0][0] - day)
            day, kind, _, subject = heapq.heappop(self.events)
            if kind == ARRIVAL:
                self.shelf.append(subject)
            elif kind == BREAKDOWN:
                self._break_down(day, subject)
            else:
                self._inspect(day, subject)
            self._hand_out(day)
        return self.log

    def _break_down(self, day, number):
        part = self.machines[number].part
        needed = part.get("per_failure", 1)
        self.log.breakdowns.append(len(self.shelf) >= needed)
        places = self.rng.sample(range(part["count"]), needed)
        for place in places:
            if self.rng.random() < part.get("repaired_share", 0):
                self._later(day + part["repair_days"], ARRIVAL, self.fitted[number][place])
            else:
                self._scrap(day, 1)
        self.queue.append((day, number, places))

    def _inspect(self, day, number):
        part, places = self.machines[number].part, []
        for place, repairs in enumerate(self.fitted[number]):
            finding = self._finding(part, repairs)
            if finding == "scrap":
                self._scrap(day, 1)
                places.append(place)
            elif finding == "repair" and part.get("repair_days"):
                self._later(day + part["repair_days"], ARRIVAL, repairs + 1)
                places.append(place)
            elif finding == "repair":
                self.fitted[number][place] += 1
        self.log.jobs[number, day] = len(self.shelf) >= len(places)
        if places:
            self.queue.append((day, number, places))

    def _hand_out(self, day):
        """First come, first served."""
        while self.queue and self.shelf:
            since, number, places = self.queue[0]
            self.fitted[number][places.pop()] = self.shelf.popleft()
            if not places:
                self.log.days_waited += day - since
                self.queue.popleft()

    def _finding(self, part, repairs):
        if self.rng.random() < part["damage_probability"]:
            return "scrap"
        if self.rng.random() < part["repair_probability"]:
            return "repair" if repairs < part["max_repairs"] else "scrap"
        return "sound"

    def _worn_in(self, part):
        repairs = 0
        for _ in range(30):
            repairs = {"scrap": 0, "repair": repairs + 1, "sound": repairs}[self._finding(part, repairs)]
        return repairs

    def _scrap(self, day, quantity):
        self.log.bought += quantity
        if self.lead_days is not None:
            for _ in range(quantity):
                self._later(day + self.lead_days, ARRIVAL, 0)

    def _later(self, day, kind, subject):
        heapq.heappush(self.events, (day, kind, next(self.ticket), subject))
