"""The doubts about laws that depend on the cycle: which changes a caveat undermines, and which go past the records."""

from collections.abc import Iterator, Mapping, Set
from dataclasses import dataclass

import numpy as np

from overhaul.results.fit import Caveat, CaveatCode, LawFit

from ...data.table import Floats, Mask
from ...models.confidence.practice import SAME_INTERVAL
from ...models.cycle.pricing import CHECKED_SLACK
from ...models.laws import Laws
from ..fit.caveats import MATERIAL_LOSS, MATERIAL_RATIO, PAST_THE_RECORDS, rounded, tied_laws
from .candidates import OPTIMAL, Candidates

_CLAUSES = {
    "early-failures": "ignores that revisions seem to cause failures of {}",
    "not-renewed": "takes {} to be new after each revision, which its records deny",
    "found-at-revisions": "rests on failures of {} that seem to be dated when they were found",
    "bad-actor": "rests on the law of {}, which one machine distorts",
    "misfit": "rests on the law of {}, which does not fit its records",
}


@dataclass(frozen=True)
class Doubts:
    """One type's fitted laws, held against its candidate cycles."""

    candidates: Candidates
    fits: Mapping[int, LawFit]
    """By the component's place in the type."""
    doubted: Mapping[int, Set[CaveatCode]]
    horizon_is_given: bool

    def trusted(self, intervals: Floats) -> Mask:
        """Which cycles [cycle, level] run no part past its records, and make no change that a caveat undermines."""
        trusted = np.ones(len(intervals), dtype=bool)
        for _, objection in self._objections(intervals):
            trusted &= ~objection
        return trusted

    def against_the_optimum(self) -> str:
        """Why the optimal cycle is not trusted, as a clause; empty if it is."""
        objections = self._objections(self.candidates.intervals[[OPTIMAL]])
        return next((clause for clause, holds in objections if holds[0]), "")

    def _objections(self, intervals: Floats) -> Iterator[tuple[str, Mask]]:
        """Each objection as a clause, with the cycles against which it holds."""
        problem, today = self.candidates.problem, self.candidates.today
        keys = problem.keys
        for component in sorted({*self.fits, *self.doubted}):
            name, level = keys[component].quoted(with_type=False), problem.components.level[component]
            if component in self.fits:
                yield f"runs {name} far past its records", intervals[:, level] > self._reach(component)
            if today is None:
                continue
            change = np.array(today.intervals) / intervals - 1
            for code in (code for code in _CLAUSES if code in self.doubted.get(component, ())):
                undermined = np.abs(change[:, level]) > SAME_INTERVAL
                if code == "early-failures":  # which any added revision may cause
                    undermined |= change[:, 0] > SAME_INTERVAL
                yield _CLAUSES[code].format(name), undermined

    def caveats(self, time_unit: str) -> Iterator[Caveat]:
        for component, fit in self.fits.items():
            label, interval = fit.key.quoted(), self._intervals(component)[OPTIMAL]
            if interval > self._reach(component):
                message = (
                    f"The optimal cycle runs {label} for {rounded(interval)} {time_unit}, but its longest record is "
                    f"{rounded(fit.longest_record or 0)} {time_unit}. The records cannot show how it fails at that age."
                )
                yield Caveat.on(fit.key, "extrapolated", message)
            for law, other in self._other_advice(component):
                message = (
                    f"For {label}, the {law} law fits the records about as well as the {fit.law} law. With it, "
                    f"the best interval would be {rounded(other)} {time_unit} in place of {rounded(interval)}."
                )
                yield Caveat.on(fit.key, "law-tie", message)
                break

    def _intervals(self, component: int) -> Floats:
        return self.candidates.intervals[:, self.candidates.problem.components.level[component]]

    def _reach(self, component: int) -> float:
        """The longest interval for which the component's law is not extrapolated."""
        found, known = self.candidates, self.fits[component].longest_record or np.inf
        if found.today:
            known = max(known, self._intervals(component)[-1])
        elif self.horizon_is_given and found.problem.components.level[component] == len(found.problem.levels):
            known = np.inf  # no cycle changes this part's interval
        return PAST_THE_RECORDS * known * (1 + CHECKED_SLACK)

    def _other_advice(self, component: int) -> Iterator[tuple[str, float]]:
        """Each tied law under which another cycle is materially better, with the component's interval in that cycle."""
        found, fit = self.candidates, self.fits[component]
        parts, cycles = found.problem.components, slice(found.cycles)
        intervals = self._intervals(component)[cycles]
        for rival in tied_laws(fit):
            share = float(parts.laws.replaced_share[component])
            law = Laws.of(rival.law, share, shape=rival.shape, scale=rival.scale)
            effect = parts.laws[component : component + 1].effect_of_other_modes(intervals[None])
            failures = (law.expected_failures(intervals[None]) * effect)[0] / intervals * found.problem.yearly_time
            cost = found.cost[cycles] + (failures - found.amounts[cycles, component]) * parts.failure_cost[component]
            best = cost.argmin()
            without_general = cost[OPTIMAL] - found.amounts[OPTIMAL, -1] * found.prices[-1]
            moves = abs(np.log(intervals[best] / intervals[OPTIMAL])) > np.log(MATERIAL_RATIO)
            if moves and cost[OPTIMAL] - cost[best] > MATERIAL_LOSS * without_general:
                yield rival.law, float(intervals[best])
