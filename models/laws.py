"""The failure laws of many components at once.

With survival `R` and cumulative hazard `-log R`, the expected number of failures by age `t` depends on the share
`p` of failures that end with a new part (Brown and Proschan 1983):

    p = 0    H(t) = -log R(t)        each failure is repaired, and the part keeps its age
    p > 0    H(t) = M(t) / p         M is the renewal function of the survival R ** p

The time from one new part to the next has survival `R ** p`, and one failure in `1 / p` ends it.
Where another failure mode also brings new parts, `renewal.py` gives `H` too.

A Weibull law of shape `b` may have two more parameters, which `revised` folds in:

    restoration r     A revision takes this share of the age away (Kijima's second model). In the long run an interval
                      `T` has H(T / r) - H((1 - r) T / r) failures, which is the same law at another scale.
    random_share s    Of the failures in the usual interval, this share comes at a constant rate. The share `p` of
                      those also ends with a new part.

Parameters have one value for each law. Ages have a row for each law, and any further axes.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..data.table import Array, Floats, Indices, Mask, Table
from .families import FAMILIES, GAMMA, KIND_OF, LINEAR, LOGNORMAL, WEIBULL, Values
from .renewal import CompetingMode, Mode, life_moments, renewal

MOST_FAILURES = 1e150
"""Steep laws overflow; this keeps them finite, and so comparable, when multiplied by a cost."""

_B10_HAZARD = -np.log(0.9)
_NEWTON_STEPS = 6
_PARAMETERS = ("shape", "scale", "mean", "base_rate", "slope")
_COLUMNS = ("kind", "shape", "scale", "replaced_share", "random_rate", "restoration")


def wear_factor(shape: Values, restoration: Values) -> Values:
    """How many times more wear failures a Weibull law has in the long run than if each revision made it new."""
    return (1 - (1 - restoration) ** shape) / restoration**shape


@dataclass(frozen=True, eq=False)
class Laws:
    """Failure laws, one to a row. The hazard, the uptime and the mean are those of wear, without `random_rate`."""

    kind: Indices
    """Each law's place in `FAMILIES`."""
    shape: Floats
    scale: Floats
    replaced_share: Floats
    """The share of failures that end with a new part."""
    competing: Array | None = None
    """A `CompetingMode` for each law whose part is also renewed by other failures, and otherwise None."""
    random_rate: Values = 0.0
    """Further failures in a unit of time, which come at any age."""
    restoration: Values = 1.0
    """The share of its age that a revision takes away. `scale` already allows for it."""

    def __post_init__(self) -> None:
        for name in ("random_rate", "restoration"):
            if isinstance(value := getattr(self, name), float):
                object.__setattr__(self, name, np.full(len(self), value))

    @classmethod
    def of(cls, names: str | Sequence[str], replaced_share: float = 0.0, **parameters: Values) -> "Laws":
        """Laws by their names in a dataset, from shape, scale, base_rate and slope. One value may serve for all."""
        given = {key: np.array(parameters.get(key), float, ndmin=1) for key in _PARAMETERS}
        name, *values = np.broadcast_arrays(np.array(names, str), *given.values())
        kind = np.select([name == law for law in KIND_OF], list(KIND_OF.values()))
        shares = np.full(len(name), float(replaced_share))
        return cls._from(kind, name == "exponential", shares, **dict(zip(given, values, strict=True)))

    @classmethod
    def of_components(cls, table: Table, *, as_printed: bool = False) -> "Laws":
        """The laws of a components table. A row whose parameters are blank gets a scale of NaN."""
        laws = cls.of_parameters(table, as_printed=as_printed)
        if table.headers.keys() & {"random_share", "restoration"}:
            laws = laws.revised(table["random_share"], table["restoration"], table["usual_interval"])
        if table.labels("failure_mode").given or (laws.random_rate * laws.replaced_share).any():
            return laws._as_modes(table.groups("type", "component")[0])
        return laws

    @classmethod
    def of_parameters(cls, table: Table, *, as_printed: bool = False) -> "Laws":
        """The plain law of each row, without `random_share`, `restoration` and the component's other modes."""
        law = table.labels("law")
        replaced = table.labels("after_failure").among(["replaced"])
        return cls._from(
            kind=law.look_up(KIND_OF, LINEAR),
            exponential=law.among(["exponential"]),
            shape=table["shape"],
            scale=table["scale"],
            mean=table["mean"],
            base_rate=table["base_rate"],
            slope=table["slope"] * (2 if as_printed else 1),
            replaced_share=np.where(table.blank("replaced_share"), replaced, table["replaced_share"]),
        )

    def revised(self, random_share: Values, restoration: Values, usual_interval: Values) -> "Laws":
        """These Weibull laws with the two parameters at the top of this module. NaN stands for a blank."""
        share = np.nan_to_num(random_share) * ~self.memoryless
        restoration = np.where(np.isnan(restoration) | self.memoryless, 1.0, restoration)
        usual = np.where(np.isnan(usual_interval), self.scale, usual_interval)
        with np.errstate(all="ignore"):
            scale = self.scale / wear_factor(self.shape, restoration) ** (1 / self.shape)
            rate = np.where(share > 0, share * (usual / scale) ** self.shape / usual, 0.0)
            scale /= (1 - share) ** (1 / self.shape)
        return replace(self, scale=scale, random_rate=rate, restoration=restoration)

    def _as_modes(self, component: Indices) -> "Laws":
        """The laws with the other modes, and the random failures, that bring each one's part new."""
        competing, known = np.full(len(self), None), np.isfinite(self.scale)
        columns = (self.kind, self.shape, self.scale, self.replaced_share)
        for number in np.flatnonzero(np.bincount(component, 1 + (self.random_rate > 0)) > 1).tolist():
            rows = np.flatnonzero((component == number) & known)
            modes = tuple(map(Mode, *(column[rows].tolist() for column in columns)))
            if renewals := float(self.random_rate[rows] @ self.replaced_share[rows]):
                modes += (Mode(WEIBULL, 1.0, 1 / renewals, 1.0),)
            for place, row in enumerate(rows.tolist()):
                if (renewals or self.replaced_share[np.delete(rows, place)].any()) and not self.memoryless[row]:
                    competing[row] = CompetingMode(modes, place)
        return replace(self, competing=competing) if any(competing) else self

    @classmethod
    def _from(
        cls,
        kind: Indices,
        exponential: Mask,
        replaced_share: Floats,
        *,
        shape: Floats,
        scale: Floats,
        mean: Floats,
        base_rate: Floats,
        slope: Floats,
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
        laws = cls(**{name: np.concatenate([getattr(part, name) for part in parts]) for name in _COLUMNS})
        if all(part.competing is None for part in parts):
            return laws
        competing = [np.full(len(part), None) if part.competing is None else part.competing for part in parts]
        return replace(laws, competing=np.concatenate(competing))

    def __len__(self) -> int:
        return len(self.kind)

    def __getitem__(self, rows: Indices | Mask | slice) -> "Laws":
        competing = None if self.competing is None else self.competing[rows]
        return Laws(**{name: getattr(self, name)[rows] for name in _COLUMNS}, competing=competing)

    def alone(self) -> "Laws":
        """The wear by itself: with no random failures, and no other mode that renews the part."""
        return replace(self, competing=None, random_rate=0.0)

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

    def hazard_between(self, start: Values, end: Floats, interval: float = 0.0) -> Floats:
        """The cumulative hazard between two ages since a revision, with the random failures.

        The part carries the age that revisions at this `interval` leave in the long run. With 0 it was new.
        """
        carried = interval * (1 / self.restoration[_down(end)] - 1) if interval else 0.0
        wear = self.from_new.cumulative_hazard(end + carried)
        if np.any(began := start + carried):
            wear = wear - self.from_new.cumulative_hazard(np.broadcast_to(began, wear.shape))
        return np.asarray(wear + self.random_failures(end - start))

    @cached_property
    def from_new(self) -> "Laws":
        """The laws by the part's true age, whatever a revision leaves of it."""
        if (self.restoration == 1).all():
            return self
        scale = self.scale * wear_factor(self.shape, self.restoration) ** (1 / self.shape)
        return replace(self, scale=scale, restoration=1.0)

    @property
    def b10(self) -> Floats:
        """The age that a tenth of new parts do not reach."""
        laws = self.from_new
        age = laws._each(lambda kind, _, shape: FAMILIES[kind].age_at(_B10_HAZARD, shape), laws.scale, power=1)
        if laws.random_rate.any():  # Newton's method, on the logarithms of age and hazard
            with np.errstate(divide="ignore"):
                age = np.minimum(age, _B10_HAZARD / laws.random_rate)
            for _ in range(_NEWTON_STEPS):
                total = laws.cumulative_hazard(age) + laws.random_rate * age
                age = age * (_B10_HAZARD / total) ** (total / (age * (laws.hazard(age) + laws.random_rate)))
        return age

    def random_failures(self, time: Floats) -> Values:
        """The failures in so much time that no revision prevents."""
        return self.random_rate[_down(time)] * time if self.random_rate.any() else 0.0

    def uptime(self, age: Floats) -> Floats:
        """The mean running time until the first failure or `age`, whichever comes first."""
        return self._each(lambda kind, x, shape: FAMILIES[kind].uptime(x, shape), age, power=1)

    def renewals(self, age: Floats) -> Floats:
        """The expected failures if every one ends with a new part, whatever `replaced_share` says."""
        return self._each(renewal, age)

    def expected_failures(self, age: Floats) -> Floats:
        """`H` of the cycle model, by the formula at the top of this module."""
        failures = self.cumulative_hazard(age)
        for kind, rows in self._renewed_by_kind:
            shape, scale, share = (values[rows][_down(age)] for values in (self.shape, self.scale, self.replaced_share))
            with np.errstate(all="ignore"):
                failures[rows] = renewal(kind, age[rows] / scale, shape, share) / share
        for mode, places in self._rows_by_mode.items():
            failures[places] = mode.expected_failures(age[places])
        return np.asarray(np.minimum(failures + self.random_failures(age), MOST_FAILURES))

    def effect_of_other_modes(self, age: Floats) -> Floats:
        """The factor by which the new parts that other modes bring change the expected failures from wear."""
        if self.competing is None:
            return np.ones(age.shape)
        alone = self.alone().expected_failures(age)
        among_others = replace(self, random_rate=0.0).expected_failures(age)
        return np.divide(among_others, alone, out=np.ones(age.shape), where=alone > 1 / MOST_FAILURES)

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
        for mode, places in self._rows_by_mode.items():
            rate[places] = [mode.least_rate_beyond(value) for value in age[places].tolist()]
        return np.asarray(rate + self.random_rate)

    def split(self) -> tuple[Floats, "Laws"]:
        """A steady rate that no revision changes, and the law of the other failures."""
        linear = (self.kind == LINEAR) & (self.replaced_share == 0) & ~self._competes
        steady = np.where(linear, 1 - self.shape, self.memoryless) / self.scale + self.random_rate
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
        shape, scale = self.shape[_down(age)], self.scale[_down(age)]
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


def _down(age: Floats) -> tuple[slice | None, ...]:
    """The index that spreads one value for each law over an array of ages."""
    return (slice(None),) + (None,) * (age.ndim - 1)
