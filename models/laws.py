"""The failure laws of many components at once.

With survival `R` and cumulative hazard `-log R`, the expected number of failures by age `t` depends on the share
`p` of failures that end with a new part (Brown and Proschan 1983):

    p = 0    H(t) = -log R(t)        each failure is repaired, and the part keeps its age
    p > 0    H(t) = M(t) / p         M is the renewal function of the survival R ** p

The time from one new part to the next has survival `R ** p`, and one failure in `1 / p` ends it.
Where another failure mode also brings new parts, `competing.py` gives `H`.

Parameters have one value for each law. Ages have a row for each law, and any further axes.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..data.table import Array, Floats, Indices, Mask, Table
from .competing import CompetingMode, Mode
from .families import FAMILIES, GAMMA, KIND_OF, LINEAR, LOGNORMAL, WEIBULL, Values
from .renewal import life_moments, renewal

MOST_FAILURES = 1e150
"""Steep laws overflow; this keeps them finite, and so comparable, when multiplied by a cost."""


@dataclass(frozen=True, eq=False)
class Laws:
    """Failure laws, one to a row."""

    kind: Indices
    """Into `FAMILIES`."""
    shape: Floats
    scale: Floats
    replaced_share: Floats
    """The share of failures that end with a new part."""
    competing: Array | None = None
    """A `CompetingMode` for each law whose part is also renewed by another mode's failures, and otherwise None."""

    @classmethod
    def of(cls, name: str, replaced_share: float = 0.0, **parameters: float | None) -> "Laws":
        """One law by its name in a dataset, from shape, scale, base_rate and slope."""
        given = {key: np.array([parameters.get(key)], float) for key in ("shape", "scale", "base_rate", "slope")}
        return replace(cls.named([name], **given), replaced_share=np.array([replaced_share], float))

    @classmethod
    def named(cls, names: Sequence[str], *, shape: Floats, scale: Floats, base_rate: Floats, slope: Floats) -> "Laws":
        """Laws whose failures are repaired, by their names in a dataset. A parameter that a law lacks is NaN."""
        return cls._from(
            kind=np.array([KIND_OF[name] for name in names]),
            exponential=np.array(names) == "exponential",
            shape=shape,
            scale=scale,
            mean=np.full(len(names), np.nan),
            base_rate=base_rate,
            slope=slope,
            replaced_share=np.zeros(len(names)),
        )

    @classmethod
    def of_components(cls, table: Table, *, as_printed: bool = False) -> "Laws":
        """The laws of a components table. A row whose parameters are blank gets a scale of NaN."""
        law = table.labels("law")
        replaced = table.labels("after_failure").among(["replaced"])
        laws = cls._from(
            kind=law.look_up(KIND_OF, LINEAR),
            exponential=law.among(["exponential"]),
            shape=table["shape"],
            scale=table["scale"],
            mean=table["mean"],
            base_rate=table["base_rate"],
            slope=table["slope"] * (2 if as_printed else 1),
            replaced_share=np.where(table.blank("replaced_share"), replaced, table["replaced_share"]),
        )
        if table.labels("failure_mode").given:
            return laws._as_modes(table.groups("type", "component")[0])
        return laws

    def _as_modes(self, component: Indices) -> "Laws":
        competing, known = np.full(len(self), None), np.isfinite(self.scale)
        columns = (self.kind, self.shape, self.scale, self.replaced_share)
        for number in np.flatnonzero(np.bincount(component) > 1).tolist():
            rows = np.flatnonzero((component == number) & known)
            modes = tuple(map(Mode, *(column[rows].tolist() for column in columns)))
            for place, row in enumerate(rows.tolist()):
                if self.replaced_share[np.delete(rows, place)].any() and not self.memoryless[row]:
                    competing[row] = CompetingMode(modes, place)
        return replace(self, competing=competing) if any(competing) else self

    @classmethod
    def _from(
        cls,
        *,
        kind: Indices,
        exponential: Mask,
        shape: Floats,
        scale: Floats,
        mean: Floats,
        base_rate: Floats,
        slope: Floats,
        replaced_share: Floats,
    ) -> "Laws":
        """Every way of giving a law becomes a shape and a scale, and every constant rate a Weibull law of shape 1."""
        with np.errstate(all="ignore"):
            shape = np.where(exponential, 1.0, shape)
            if not np.isnan(mean).all():
                mean_at_scale_one = cls(kind, shape, np.ones(len(kind)), replaced_share).mean
                scale = np.where(np.isnan(mean), scale, mean / mean_at_scale_one)
            by_rates = np.isnan(scale) & ~(np.isnan(base_rate) & np.isnan(slope))
            if by_rates.any():
                base, rise = np.nan_to_num(base_rate), np.nan_to_num(slope)
                age_of_one_failure = 2 / (base + np.hypot(base, np.sqrt(2 * rise)))
                share_of_slope = np.minimum(rise * age_of_one_failure**2 / 2, 1)
                kind = np.where(by_rates, np.where(rise > 0, LINEAR, WEIBULL), kind)
                shape = np.where(by_rates, np.where(rise > 0, share_of_slope, 1.0), shape)
                scale = np.where(by_rates, age_of_one_failure, scale)
        return cls(np.where((kind == GAMMA) & (shape == 1), WEIBULL, kind), shape, scale, replaced_share)

    @classmethod
    def joined(cls, parts: Sequence["Laws"]) -> "Laws":
        names = ("kind", "shape", "scale", "replaced_share")
        laws = cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))
        if all(part.competing is None for part in parts):
            return laws
        competing = [np.full(len(part), None) if part.competing is None else part.competing for part in parts]
        return replace(laws, competing=np.concatenate(competing))

    def __len__(self) -> int:
        return len(self.kind)

    def __getitem__(self, rows: Indices | Mask | slice) -> "Laws":
        competing = None if self.competing is None else self.competing[rows]
        return Laws(self.kind[rows], self.shape[rows], self.scale[rows], self.replaced_share[rows], competing)

    def alone(self) -> "Laws":
        """As if no other mode renewed the part."""
        return replace(self, competing=None)

    @cached_property
    def memoryless(self) -> Mask:
        """The hazard is the same at every age."""
        return np.asarray((self.kind == WEIBULL) & (self.shape == 1))

    @property
    def improving(self) -> Mask:
        """The hazard falls at every age, and no other mode brings it back up."""
        return (self.kind <= GAMMA) & (self.shape < 1) & ~self._competes

    @property
    def wearing(self) -> Mask:
        """The hazard rises at every age."""
        return np.asarray((self.kind == LINEAR) | (self.kind <= GAMMA) & (self.shape > 1))

    @cached_property
    def mean(self) -> Floats:
        """The mean age at the first failure."""
        return self._each(lambda kind, _, shape: FAMILIES[kind].mean(shape), self.scale, power=1)

    @property
    def first_hazard(self) -> Floats:
        return self._each(lambda kind, _, shape: FAMILIES[kind].hazard_limits(shape)[0], self.scale, power=-1)

    @property
    def final_hazard(self) -> Floats:
        return self._each(lambda kind, _, shape: FAMILIES[kind].hazard_limits(shape)[1], self.scale, power=-1)

    def cumulative_hazard(self, age: Floats) -> Floats:
        return self._each(lambda kind, x, shape: FAMILIES[kind].cumulative_hazard(x, shape), age)

    def hazard(self, age: Floats) -> Floats:
        return self._each(lambda kind, x, shape: FAMILIES[kind].hazard(x, shape), age, power=-1)

    def uptime(self, age: Floats) -> Floats:
        """The mean running time until the first failure or `age`, whichever comes first."""
        return self._each(lambda kind, x, shape: FAMILIES[kind].uptime(x, shape), age, power=1)

    def renewals(self, age: Floats) -> Floats:
        """The expected failures if every one ends with a new part, whatever `replaced_share` says."""
        return self._each(renewal, age)

    def expected_failures(self, age: Floats) -> Floats:
        """`H` of the cycle model, by the formula at the top of this module."""
        failures = self.cumulative_hazard(age)
        down = (slice(None),) + (None,) * (age.ndim - 1)
        for kind, rows in self._renewed_by_kind:
            shape, scale, share = (values[rows][down] for values in (self.shape, self.scale, self.replaced_share))
            with np.errstate(all="ignore"):
                failures[rows] = renewal(kind, age[rows] / scale, shape, share) / share
        for mode, own in self._rows_by_mode.items():
            failures[own] = mode.expected_failures(age[own])
        return np.minimum(failures, MOST_FAILURES)

    def effect_of_other_modes(self, age: Floats) -> Floats:
        """The factor by which the new parts that other modes bring change the expected failures."""
        if self.competing is None:
            return np.ones(age.shape)
        alone = self.alone().expected_failures(age)
        return np.divide(self.expected_failures(age), alone, out=np.ones(age.shape), where=alone > 1 / MOST_FAILURES)

    def least_rate_beyond(self, age: Floats) -> Floats:
        """A lower bound on `H(t) / t` for every `t` from `age` on; one age for each law.

        Any renewal function is at least `t / mean - 1`, and at least `t / mean` where the hazard falls.
        """
        with np.errstate(all="ignore"):
            so_far = np.minimum(self.cumulative_hazard(age) / age, self.final_hazard)
            rate = np.where(self.kind == LOGNORMAL, 0.0, so_far)
            for kind, rows in self._renewed_by_kind:
                share = self.replaced_share[rows]
                mean = life_moments(kind, self.shape[rows], share)[0] * self.scale[rows]
                shortfall = np.where(self.improving[rows], 0.0, 1 / age[rows])
                rate[rows] = np.maximum(1 / mean - shortfall, 0) / share
        for mode, own in self._rows_by_mode.items():
            rate[own] = [mode.least_rate_beyond(value) for value in age[own].tolist()]
        return rate

    def split(self) -> tuple[Floats, "Laws"]:
        """A steady rate that no revision changes, and the law of the other failures."""
        linear = (self.kind == LINEAR) & (self.replaced_share == 0) & ~self._competes
        steady = np.where(linear, 1 - self.shape, self.memoryless) / self.scale
        scale = np.where(linear, self.scale / np.sqrt(self.shape), np.where(self.memoryless, np.inf, self.scale))
        kind, shape = np.where(linear, WEIBULL, self.kind), np.where(linear, 2.0, self.shape)
        return steady, Laws(kind, shape, scale, self.replaced_share, self.competing)

    @property
    def _competes(self) -> Mask:
        return np.zeros(len(self), dtype=bool) if self.competing is None else self.competing.astype(bool)

    @cached_property
    def _rows_by_mode(self) -> dict[CompetingMode, list[int]]:
        found: dict[CompetingMode, list[int]] = {}
        for row, mode in enumerate(() if self.competing is None else self.competing):
            if mode:
                found.setdefault(mode, []).append(row)
        return found

    @cached_property
    def _kinds(self) -> list[int]:
        return [kind for kind, count in enumerate(np.bincount(self.kind).tolist()) if count]

    @cached_property
    def _renewed_by_kind(self) -> list[tuple[int, Mask]]:
        """The laws whose `H` needs a renewal function."""
        renewed = (self.replaced_share > 0) & ~self.memoryless
        return [(kind, rows) for kind in self._kinds if (rows := renewed & (self.kind == kind)).any()]

    def _each(self, function: Callable[[int, Floats, Floats], Values], age: Floats, power: int = 0) -> Floats:
        """A function of scaled age, multiplied by the scale to the given power."""
        down = (slice(None),) + (None,) * (age.ndim - 1)
        shape, scale = self.shape[down], self.scale[down]
        with np.errstate(all="ignore"):
            x = age / scale
            if len(self._kinds) == 1:
                result: Floats = function(self._kinds[0], x, shape)
            else:
                result = np.empty(x.shape)
                for kind in self._kinds:
                    rows = self.kind == kind
                    result[rows] = function(kind, x[rows], shape[rows])
            return result * scale**power if power else result
