"""One component's possible laws and failure costs, and the failures that each would bring.

Where a failure may end with a new part, `H(t)` needs a renewal function, which is too slow to solve for every draw. So
`H` is written as `F(t) r(shape, t / scale)`. The chance of a first failure `F` is exact. The factor `r` is smooth, and
1 at small ages, so its logarithm is interpolated in a table over the logarithms of its arguments.

Random failures that bring new parts at a rate `q` cut the time into runs, of which each has the wear of a new part:

    exp(-q t) H(t) + integral from 0 to t of q exp(-q u) (2 + q (t - u)) H(u) du
"""

from dataclasses import dataclass, replace

import numpy as np

from ...data.table import Floats, Indices
from ..families import FAMILIES, LINEAR
from ..laws import MOST_FAILURES, Laws
from ..renewal import ROUGH, renewal

DRAWS = 2048
"""So many draws make means, chances and 5% points good to about 2%."""

_SHAPE_STEP, _AGE_STEP = 1 / 8, 1 / 16
_RARE = 1e-3
"""Below this chance of a first failure, a second one is left out."""
_YOUNGEST = 1e-9
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)
_LONGEST_RUN = 8.0
"""A run of more mean times between random renewals is too rare to count."""


@dataclass(frozen=True, eq=False)
class Draws:
    """Equally likely truths about one component. Each is one row of `laws`, with one failure cost."""

    laws: Laws
    failure_cost: Floats
    best_guess: Laws | None = None
    """The fitted or given law, if other modes renew its part. They change each draw's failures by the same factor."""

    def __len__(self) -> int:
        return len(self.failure_cost)

    @property
    def laws_differ(self) -> bool:
        return bool((self.laws.shape != self.laws.shape[0]).any() or (self.laws.scale != self.laws.scale[0]).any())

    def expected_failures(self, ages: Floats) -> Floats:
        """`H` as [draw, age]."""
        laws, every_age = self.laws.alone(), np.tile(ages, (len(self), 1))
        wear = _wear_failures(laws, every_age)
        renewals = self.laws.random_rate * self.laws.replaced_share
        if (rows := renewals > 0).any():
            rate, whole = renewals[rows, None, None], every_age[rows, :, None]
            top = np.minimum(whole, _LONGEST_RUN / rate)
            runs = top * (1 + _NODES) / 2
            failures = _wear_failures(laws[rows], runs.reshape(len(runs), -1)).reshape(runs.shape)
            cut_short = (rate * np.exp(-rate * runs) * (2 + rate * (whole - runs)) * failures * top / 2) @ _WEIGHTS
            wear[rows] = np.exp(-rate * whole)[..., 0] * wear[rows] + cut_short
        if self.best_guess is not None:
            wear *= self.best_guess.effect_of_other_modes(ages[None])
        return np.asarray(wear + self.laws.random_failures(ages[None]))


def _wear_failures(laws: Laws, ages: Floats) -> Floats:
    failures = laws.cumulative_hazard(ages)
    renewed = (laws.replaced_share > 0) & ~laws.memoryless & np.isfinite(laws.scale)
    for kind in np.unique(laws.kind[renewed]):
        rows = renewed & (laws.kind == kind)
        failures[rows] = -np.expm1(-failures[rows]) * _failures_per_first(laws[rows], ages[rows])
    return np.minimum(failures, MOST_FAILURES)


def _failures_per_first(laws: Laws, ages: Floats) -> Floats:
    """The factor `r` as [draw, age], for laws of one family and one `replaced_share`."""
    scaled_logs = np.log(np.maximum(ages / laws.scale[:, None], _YOUNGEST))
    log_ages, column, along = _lattice(scaled_logs, _AGE_STEP)
    log_shapes, row, across = _lattice(np.log(laws.shape)[:, None], _SHAPE_STEP)
    kind, share = laws.kind[0], laws.replaced_share[0]
    shapes, scaled = np.exp(log_shapes)[:, None], np.exp(log_ages)
    with np.errstate(all="ignore"):
        first = -np.expm1(-FAMILIES[kind].cumulative_hazard(scaled, shapes))
        rare = first < _RARE
        failures = renewal(kind, np.where(rare, 0.0, scaled), shapes, share, ROUGH) / share
        table = np.where(rare, 0.0, np.log(failures / first))
    table = np.pad(table, (0, 1), mode="edge")
    rises = np.diff(table, axis=1, append=0.0).ravel()
    cell, next_row = row * table.shape[1] + column, table.shape[1]
    lower, upper = (table.ravel()[at] + along * rises[at] for at in (cell, cell + next_row))
    return np.asarray(np.exp(lower + across * (upper - lower)))


def _lattice(values: Floats, step: float) -> tuple[Floats, Indices, Floats]:
    """The multiples of `step` that span the values; for each value the one below, and its share of the next step."""
    position = values / step
    first, last = np.floor(position.min()), np.ceil(position.max())
    below = (position - first).astype(np.intp)
    return np.arange(first, last + 1) * step, below, position - first - below


def with_printed_slopes(draws: Draws) -> Draws:
    """The draws with the slope of each linear law doubled, as in the paper's eq. 12."""
    laws = draws.laws
    linear = laws.kind == LINEAR
    share = np.where(linear, laws.shape, 0.0)
    one_failure = 2 / (1 - share + np.sqrt((1 - share) ** 2 + 8 * share))
    shape = np.where(linear, np.minimum(2 * share * one_failure**2, 1), laws.shape)
    return replace(draws, laws=replace(laws, shape=shape, scale=laws.scale * one_failure))
