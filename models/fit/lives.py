"""Every kind of record in one form: a stretch of a part's life, and how it ended.

With `h` the hazard and `H` its integral, a stretch adds to the log-likelihood

    H(entry) - H(time)                      for surviving
    + log h(time)                           if it ends in a failure at `time`
    + log(1 - exp(H(time) - H(upper)))      if it ends in a failure between `time` and `upper`

Columns have one value for each stretch. Totals have one value for each group. The last functions give what the
records show without any law, for a plot.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...data.table import Array, Floats, Indices, Mask
from ..families import TINY, Family
from ..laws import Laws

# How a stretch begins: within a life; after a revision; with a new part after a failure, or in lifetimes; as a
# record's first, on a new machine; or as a record's first, on a machine that had already run.
CONTINUES, REVISED, NEW_PART, NEW_MACHINE, USED_MACHINE = range(5)

_COLUMNS = ("group", "time", "failed", "upper", "entry", "count", "begins")


@dataclass(frozen=True, eq=False)
class Lives:
    """Stretches of life, each watched from age `entry` to `time`, and each standing for `count` parts.

    A failure is at `time`, or between it and a finite `upper`. Rows are sorted by `group`, a number below
    `groups`. A group may have no row. The stretches of one machine's log stand together, in their order.
    """

    group: Indices
    time: Floats
    failed: Mask
    upper: Floats
    entry: Floats
    count: Floats
    begins: Indices
    groups: int

    @classmethod
    def joined(cls, parts: Sequence["Lives"], groups: int) -> "Lives":
        """The rows of all the parts that tell anything, sorted by group."""
        if not parts:
            nothing = np.zeros(0)
            codes = nothing.astype(np.intp)
            return cls(codes, nothing, nothing.astype(bool), nothing, nothing, nothing, codes, groups)
        columns = {name: _concatenated([getattr(part, name) for part in parts]) for name in _COLUMNS}
        lives = cls(**columns, groups=groups)
        telling = lives.failed | (lives.time > lives.entry)
        if lives.any_counted:
            telling &= lives.count > 0
        if not telling.all():
            lives = lives[telling]
        if groups > 1:
            small = lives.group.astype(np.min_scalar_type(groups))  # which NumPy sorts by counting
            if (small[1:] < small[:-1]).any():
                lives = lives[np.argsort(small, kind="stable")]
        return lives

    def __getitem__(self, rows: Indices | Mask | slice) -> "Lives":
        if isinstance(rows, np.ndarray) and rows.dtype == bool:
            rows = np.flatnonzero(rows)
        return Lives(**{name: _taken(getattr(self, name), rows) for name in _COLUMNS}, groups=self.groups)

    def only(self, chosen: Mask) -> "Lives":
        """The groups in a mask, numbered afresh."""
        if chosen.all():
            return self
        rows = self[chosen[self.group]]
        return replace(rows, group=(np.cumsum(chosen) - 1)[rows.group], groups=int(chosen.sum()))

    def of_group(self, group: int) -> "Lives":
        return self[slice(*self.edges[group : group + 2])]

    def alone(self, group: int) -> "Lives":
        """One group's rows, as the only group."""
        rows = self.of_group(group)
        return replace(rows, group=np.zeros(len(rows.time), dtype=np.intp), groups=1)

    @cached_property
    def edges(self) -> Indices:
        """Each group's first row, and then the number of rows."""
        if self.groups == 1:
            return np.array([0, len(self.time)])
        return np.searchsorted(self.group, np.arange(self.groups + 1))

    def total(self, values: Floats) -> Floats:
        return self._reduced(np.add, values, 0.0)

    def greatest(self, values: Floats) -> Floats:
        return self._reduced(np.maximum, values, -np.inf)

    def each_row(self, values: Array) -> Array:
        """A value for each group, spread over its rows."""
        return values if self.groups == 1 else np.repeat(values, np.diff(self.edges))

    def weighted(self, values: Floats) -> Floats:
        """Each row's value times its count."""
        return values * self.count if self.any_counted else values

    def _reduced(self, operation: np.ufunc, values: Floats, empty: float) -> Floats:
        filled = np.diff(self.edges) > 0
        result = np.full(self.groups, empty)
        result[filled] = operation.reduceat(values, self.edges[:-1][filled])
        return result

    @cached_property
    def any_counted(self) -> bool:
        """Some row stands for more parts than one, or for none."""
        return bool((_distinct(self.count) != 1).any())

    @cached_property
    def any_late(self) -> bool:
        """Some part was first watched in mid-life."""
        return bool(_distinct(self.entry).any())

    @cached_property
    def spans(self) -> Mask:
        """The failures known only to lie between two ages."""
        if np.isnan(_distinct(self.upper)).all():
            return np.zeros(len(self.upper), dtype=bool)
        return np.isfinite(self.upper)

    @property
    def from_new(self) -> Mask:
        """The stretches of parts that have had no revision since they were new."""
        first = np.flatnonzero(self.begins != CONTINUES)
        return np.repeat(np.isin(self.begins[first], [NEW_PART, NEW_MACHINE]), np.diff(first, append=len(self.time)))

    @cached_property
    def sizes(self) -> Floats:
        """The number of records."""
        return self.total(self.count) if self.any_counted else np.diff(self.edges).astype(float)

    @cached_property
    def failures(self) -> Floats:
        return self.total(self.weighted(self.failed))

    @cached_property
    def running_time(self) -> Floats:
        """The time for which the parts are known to have run while they were watched."""
        return self.total(self.weighted(self.time - self.entry if self.any_late else self.time))

    @cached_property
    def oldest(self) -> Floats:
        """The greatest age that a part is known to have reached."""
        return self.greatest(self.time)

    @cached_property
    def longest(self) -> Floats:
        """The greatest age at which a part was seen, sound or failed."""
        return self.greatest(np.fmax(self.time, self.upper)) if self.spans.any() else self.oldest

    @cached_property
    def _parts(self) -> tuple["Lives", "Lives", "Lives", "Lives"]:
        exact = self.failed & ~self.spans
        return self[exact], self[~exact & (self.time > 0)], self[self.spans], self[self.entry > 0]

    def log_likelihood(self, family: Family, shape: Floats, scale: Floats) -> Floats:
        """The log-likelihood of each group under its shape and scale."""
        exact, survived, spans, late = self._parts

        def hazard(rows: Lives, ages: Floats) -> Floats:
            return np.asarray(family.cumulative_hazard(ages / rows.each_row(scale), rows.each_row(shape)))

        with np.errstate(all="ignore"):
            density = family.log_density(exact.time / exact.each_row(scale), exact.each_row(shape))
            total = exact.total(exact.weighted(density)) - exact.failures * np.log(scale)
            total -= survived.total(survived.weighted(hazard(survived, survived.time)))
            if len(spans.time):
                within = hazard(spans, spans.upper) - hazard(spans, spans.time)
                total += spans.total(spans.weighted(np.log(-np.expm1(-within))))
            if len(late.time):
                total += late.total(late.weighted(hazard(late, late.entry)))
        return np.where(np.isfinite(total), total, -np.inf)

    def log_likelihood_under(self, laws: Laws) -> Floats:
        """The log-likelihood of each group under a law of any kind, random failures included."""
        each = laws.from_new[self.group]
        with np.errstate(all="ignore"):
            within = -np.expm1(-each.hazard_between(self.time, self.upper))
            ending = np.where(self.spans, within, each.hazard(self.time) + each.random_rate)
            terms = np.where(self.failed, np.log(ending), 0.0) - each.hazard_between(self.entry, self.time)
        return self.total(self.weighted(terms))

    def at_middles(self) -> "Lives":
        """The records with each failure between two ages put at their middle."""
        if not self.spans.any():
            return self
        middles = np.where(self.spans, (self.time + self.upper) / 2, self.time)
        return replace(self, time=middles, upper=np.full(len(middles), np.nan))


def _concatenated(parts: list[Array]) -> Array:
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def _is_constant(column: Array) -> bool:
    """A column that the file lacked is one value, broadcast. It need never be copied or searched."""
    return len(column) > 0 and column.strides == (0,)


def _distinct(column: Array) -> Array:
    return column[:1] if _is_constant(column) else column


def _taken(column: Array, rows: Indices | slice) -> Array:
    if isinstance(rows, slice):
        return column[rows]
    return np.broadcast_to(column[0], len(rows)) if _is_constant(column) else column.take(rows)


_MOST_CELLS, _MOST_ROUNDS = 200, 500
_SETTLED = 1e-7
"""A change in the share failed that no plot can show."""


def mean_cumulative_failures(lives: Lives) -> tuple[Floats, Floats]:
    """Nelson and Aalen's estimate, at each age of failure."""
    ages, share = _shares_failing(lives)
    return ages, np.cumsum(share)


def failed_by_age(lives: Lives) -> tuple[Floats, Floats]:
    """Kaplan and Meier's estimate at the middle of each step, or Turnbull's where failures lie between ages."""
    if lives.spans.any():
        return _turnbull(lives)
    ages, share = _shares_failing(lives)
    after = np.cumprod(1 - np.minimum(share, 1))
    return ages, 1 - (after + np.append(1.0, after[:-1])) / 2


def _shares_failing(lives: Lives) -> tuple[Floats, Floats]:
    time = lives.at_middles().time
    ages, which = np.unique(time[lives.failed], return_inverse=True)
    failures = np.bincount(which, lives.count[lives.failed], len(ages))

    def below(values: Floats) -> Floats:
        order = np.argsort(values)
        return np.append(0, np.cumsum(lives.count[order]))[np.searchsorted(values[order], ages)]

    watched = below(lives.entry) - below(time)
    return ages, failures / np.where(np.isclose(watched, 0), 1, watched)


def _turnbull(lives: Lives) -> tuple[Floats, Floats]:
    """Share each record among the cells in which it may have failed, by their mass, until that settles.

    A part that was first seen in mid-life also stands for those like it that failed before they could be seen.
    """
    ends = np.where(lives.spans, lives.upper, np.where(lives.failed, lives.time, np.inf))
    ages = np.unique(ends[lives.failed])
    ages = ages[np.unique(np.linspace(0, len(ages) - 1, _MOST_CELLS).round().astype(int))]
    last = np.searchsorted(ages, ends)
    first = np.minimum(np.searchsorted(ages, lives.time, side="right"), last)
    entered = np.minimum(np.searchsorted(ages, lives.entry, side="right"), first)
    cells, which = np.unique(np.column_stack([first, last, entered]), axis=0, return_inverse=True)
    count, (first, last, entered) = np.bincount(which.ravel(), lives.count), cells.T
    size = len(ages) + 1
    mass = np.full(size, 1 / size)
    for _ in range(_MOST_ROUNDS):
        failed = np.append(0, np.cumsum(mass))
        seen, unseen = count / np.maximum([failed[last + 1] - failed[first], 1 - failed[entered]], TINY)
        steps = np.bincount(np.hstack([first, last + 1, entered]), np.hstack([seen, -seen, -unseen]), size + 1)
        mass *= np.maximum(np.cumsum(steps)[:-1] + unseen.sum(), 0)
        mass /= mass.sum()
        if np.abs(np.cumsum(mass) - failed[1:]).max() < _SETTLED:
            break
    return ages, np.cumsum(mass)[:-1]
