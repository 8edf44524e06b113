"""The posterior of a Weibull law where some failures come at random, and revisions may leave some of the age.

A real log mixes trips with wear, and follows revisions that do not make a machine new. A plain Weibull law then gets
too low a shape. Here, with ages `x` in usual intervals and the parameters of `laws.py`, failures come at the rate

    Q * ((1 - s) * b * x ** (b - 1) / wear_factor(b, r) + s)

`x` includes the age that earlier revisions left, and `Q` is the failures of a usual interval in the long run. With `n`
failures, and `E` the integral of the bracket over all the records, `Q` has a gamma law of order `n` and rate `E`. So
it integrates out, and the posterior is a grid [shape, restoration, random_share], narrowed to where it is likely.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from ...data.table import Floats, Indices, Mask
from ..families import WEIBULL, Values
from ..laws import Laws, wear_factor
from .judgement import ENOUGH_TO_STRETCH, USUAL_SHAPES, Judgement
from .lives import CONTINUES, NEW_MACHINE, REVISED, USED_MACHINE, Lives

# The prior. Each of the two parameters has its plain value with a chance of a half, and is otherwise uniform.
_RESTORATIONS, _RANDOM_SHARES = (0.2, 1.0), (0.0, 0.95)
_WEAR_SHAPE, _WEAR_SHAPE_SPREAD = 2.8, 0.4
"""Once random failures or leftover age are set apart, the shape is that of wear: lognormal, mostly from 1.3 to 6.

Without either, the prior is half that, and half uniform in the logarithm as for any other fit.
"""
_WORN_AT_START = {NEW_MACHINE: 0.1, USED_MACHINE: 0.9}
"""The chance that parts already carry their long-run age when the records begin. A log's 0 is not always new."""
_CHEAPEST_TRIP = 0.02
"""Without costs, a random failure is as dear as wear with a chance of a half, or else down to this share of it."""

_CLEAR_GAIN = 3.0
"""A parameter is clearly shown if it adds so much to the log-likelihood. Chance does that to under 1% of logs."""
_MOST_FAILURES = 1000
"""A longer log counts as this many failures. It is then sure enough, and no trifle in it is clearly shown."""
_SHAPE_POINTS, _RESTORATION_POINTS, _SHARE_POINTS = 24, 7, 8
_NEGLIGIBLE = 7.0
"""A fall of the log-likelihood by this much leaves out about 1 in 1,000 of the posterior."""
_MOST_NARROWINGS = 4
_STRETCH = 5.0
_TAIL = 1e-9

Span = tuple[float, float]


@dataclass(frozen=True)
class RepairLaw:
    """A Weibull law with its two further parameters, or many draws of one."""

    shape: Values
    scale: Values
    random_share: Values
    restoration: Values
    usual_interval: float
    worn_at_start: bool = False
    renews: Values = 1.0
    """1 if a replaced part is new after each of this law's failures, and 0 if it is to be treated as repaired.

    Where trips are cheap, the law counts one dear failure as many of the mean cost. Only one new part comes of them.
    """

    def laws(self, replaced_share: float = 0.0) -> Laws:
        plain = Laws.of("weibull", replaced_share, shape=self.shape, scale=self.scale)
        plain = replace(plain, replaced_share=plain.replaced_share * self.renews)
        return plain.revised(self.random_share, self.restoration, self.usual_interval)

    def by_true_age(self, lives: Lives) -> Lives:
        """One group's records with the age that revisions left added to each stretch."""
        carried = self._carried(lives.begins, lives.time)
        return replace(lives, time=lives.time + carried, upper=lives.upper + carried, entry=lives.entry + carried)

    def expected_failures(self, begins: Indices, entry: Floats, time: Floats) -> Floats:
        """The failures in each of one group's stretches, which are given as columns of `Lives`."""
        carried = self._carried(begins, time)[None]
        return np.asarray(self.laws().hazard_between(entry + carried, time + carried)[0])

    def _carried(self, begins: Indices, time: Floats) -> Floats:
        earlier_interval = np.array([self.worn_at_start * self.usual_interval])
        return np.asarray(_carried_ages(begins, time, np.array([self.restoration]), earlier_interval)[0])


def _carried_ages(begins: Indices, time: Floats, restoration: Floats, earlier_interval: Floats) -> Floats:
    """The age left by revisions, as [restoration, stretch]. Before the records, they came at `earlier_interval`."""
    is_first = np.append(True, begins[1:] != CONTINUES)
    how, length = begins[is_first], time[np.append(is_first[1:], True)]
    left, lives = 1 - restoration[:, None], np.arange(len(how))
    carried = (earlier_interval / restoration)[:, None] * left * (how >= NEW_MACHINE)
    revisions_passed = lives - np.maximum.accumulate(np.where(how == REVISED, 0, lives))
    for passed in range(1, revisions_passed.max() + 1):
        before = np.flatnonzero(revisions_passed == passed) - 1
        carried[:, before + 1] = left * (carried[:, before] + length[before])
    return np.asarray(carried[:, np.cumsum(is_first) - 1])


class _Axis(NamedTuple):
    """The cells of one parameter. A value that has a chance of its own is a cell of no width."""

    middles: Floats
    widths: Floats
    prior: Floats

    @classmethod
    def over(cls, span: Span, points: int, whole: Span | None = None, plain: float = 0.0) -> "_Axis":
        """Equal cells over a span. Where that is part of the prior's `whole`, the `plain` value comes first."""
        low, high = span
        if low == high:
            return cls(np.array([low]), np.zeros(1), np.ones(1))
        widths = np.full(points, (high - low) / points)
        middles = low + np.cumsum(widths) - widths / 2
        if whole is None:
            return cls(middles, widths, widths)
        return cls(np.append(plain, middles), np.append(0.0, widths), np.append(1.0, widths / (whole[1] - whole[0])))

    def likely_span(self, log_likelihood: Floats, span: Span) -> Span:
        """The span narrowed to the cells that are not negligible, and to the middles of their neighbours."""
        if not (wide := self.widths > 0).any():
            return span
        likely = self.middles[wide & (log_likelihood >= log_likelihood[wide].max() - _NEGLIGIBLE)]
        return max(likely.min() - self.widths[-1], span[0]), min(likely.max() + self.widths[-1], span[1])


class RepairPosterior:
    """The posterior for one group's records. Unless the part is `restorable`, a revision makes it new."""

    def __init__(self, lives: Lives, judgement: Judgement, *, restorable: bool, costed: bool) -> None:
        self._lives = lives = lives.at_middles()
        self._judgement = judgement
        self._may_be_cheap = not costed and judgement.random_share is None
        self._credit = min(1.0, _MOST_FAILURES / lives.failures[0])
        self._failures = self._credit * lives.failures[0]
        mean_life = lives.count @ (lives.time**2 - lives.entry**2) / lives.running_time[0]
        self.usual_interval = judgement.usual_interval or float(mean_life)
        tails = special.gammaincinv(self._failures, [_TAIL, 1 - _TAIL])
        self._gamma_values = np.geomspace(tails[0], tails[1], 400)
        self._gamma_chances = special.gammainc(self._failures, self._gamma_values)

        shapes = judgement.shape if judgement.shape.given else USUAL_SHAPES[WEIBULL]
        restoration = judgement.restoration or (None if restorable else 1.0)
        spans = [
            (np.log(shapes.low), np.log(shapes.high)),
            _RESTORATIONS if restoration is None else (restoration, restoration),
            _RANDOM_SHARES if judgement.random_share is None else (judgement.random_share, judgement.random_share),
        ]
        self._lay_grid(spans)
        at_an_end = self._log_likelihood[:, 0, 0].argmax() in (0, _SHAPE_POINTS - 1)
        if at_an_end and self._failures >= ENOUGH_TO_STRETCH and not judgement.shape.given:
            spans[0] = np.log(shapes.low / _STRETCH), np.log(shapes.high * _STRETCH)
            self._lay_grid(spans)
        for _ in range(_MOST_NARROWINGS):
            profiles = (self._log_likelihood.max(axis=others) for others in ((1, 2), (0, 2), (0, 1)))
            likely = list(map(_Axis.likely_span, self._axes, profiles, spans))
            if (np.diff(likely) >= np.diff(spans) / 2).all():
                break
            self._lay_grid(spans := likely)

    def _lay_grid(self, spans: list[Span]) -> None:
        """Each restoration stands twice on its axis: with parts that are new at the start, and with worn ones."""
        restorations = _Axis.over(spans[1], _RESTORATION_POINTS, _RESTORATIONS, plain=1.0)
        self._worn = np.repeat([False, True], len(restorations.middles))
        self._axes = (
            _Axis.over(spans[0], _SHAPE_POINTS),
            _Axis(*(np.tile(values, 2) for values in restorations)),
            _Axis.over(spans[2], _SHARE_POINTS, _RANDOM_SHARES, plain=0.0),
        )
        log_shapes, restored, shares = (axis.middles for axis in self._axes)
        self._log_likelihood, self._exposure = self._evaluate(np.exp(log_shapes), restored, shares, self._worn)
        if self._judgement.scale.given:
            low, high = self._allowed_chances(*np.indices(self._exposure.shape))
            self._log_likelihood += np.log(np.maximum(high - low, _TAIL**2))

    def _evaluate(self, shapes: Floats, restorations: Floats, shares: Floats, worn: Mask) -> tuple[Floats, Floats]:
        """The log-likelihood with `Q` integrated out, and `E`. Single precision makes this three times as fast."""
        lives, usual = self._lives, self.usual_interval
        carried = _carried_ages(lives.begins, lives.time, restorations, worn * usual)
        watched, failed = np.flatnonzero(lives.time > lives.entry), np.flatnonzero(lives.failed)
        joined = (lives.begins[watched[1:]] == CONTINUES) & (lives.entry[watched[1:]] == lives.time[watched[:-1]])
        first, last = watched[np.append(True, ~joined)], watched[np.append(~joined, True)]
        counts, weights, random = (
            values.astype(np.float32)
            for values in (self._credit * lives.count[last], self._credit * lives.count[failed], shares[:, None])
        )
        wear = np.empty((len(shapes), len(restorations), 1))
        log_rates = np.empty((len(shapes), len(restorations), len(shares)))
        with np.errstate(all="ignore"):
            began, ended, failed_at = (
                np.log((ages[rows] + carried[:, rows]) / usual, dtype=np.float32)
                for ages, rows in ((lives.entry, first), (lives.time, last), (lives.time, failed))
            )
            log_factors = np.log(wear_factor(shapes[:, None], restorations))[..., None].astype(np.float32)
            for place, (shape, log_factor) in enumerate(zip(shapes.tolist(), log_factors, strict=True)):
                wear[place, :, 0] = (np.exp(shape * ended - log_factor) - np.exp(shape * began - log_factor)) @ counts
                rates = np.exp((shape - 1) * failed_at - log_factor)[:, None] * (shape * (1 - random)) + random
                log_rates[place] = np.log(rates, out=rates) @ weights
            exposure = (1 - shares) * wear + shares * self._credit * lives.running_time[0] / usual
            total = log_rates - self._failures * np.log(exposure)
        return np.where(np.isfinite(total), total, -np.inf), exposure

    def _allowed_chances(self, *cell: Indices) -> list[Floats]:
        """The part of the gamma law of `Q` that keeps the scale within its range, as two chances."""
        shape, restoration = np.exp(self._axes[0].middles[cell[0]]), self._axes[1].middles[cell[1]]
        ends = np.array([self._judgement.scale.high * 1.001, self._judgement.scale.low])  # a known scale has a width
        with np.errstate(all="ignore"):
            totals = (wear_factor(shape, restoration) * (self.usual_interval / end) ** shape for end in ends)
            return [
                np.interp(total * self._exposure[cell], self._gamma_values, self._gamma_chances) for total in totals
            ]

    @cached_property
    def _chances(self) -> Floats:
        """The posterior chance of each cell."""
        log_shapes, restorations, shares = self._axes
        starts = [_WORN_AT_START[how] for how in self._lives.begins[self._lives.begins >= NEW_MACHINE].tolist()]
        worn = float(np.mean(starts or [0.0]))
        prior = np.outer(restorations.prior * np.where(self._worn, worn, 1 - worn), shares.prior)[None]
        if not self._judgement.shape.given:
            usual, spread = USUAL_SHAPES[WEIBULL], _WEAR_SHAPE_SPREAD
            bell = np.exp(-(((log_shapes.middles - np.log(_WEAR_SHAPE)) / spread) ** 2) / 2)
            against_uniform = bell * np.log(usual.high / usual.low) / (spread * np.sqrt(2 * np.pi))
            is_plain = np.outer(restorations.middles == 1, shares.middles == 0)
            prior = prior * (against_uniform[:, None, None] + is_plain) / (1 + is_plain)
        chances = prior * np.exp(self._log_likelihood - self._log_likelihood.max())
        return np.asarray(chances / chances.sum())

    @cached_property
    def shown(self) -> RepairLaw:
        """The posterior mean of the law, with only those further parameters that are given or clearly shown."""
        partly, random = (self._axes[1].widths > 0)[:, None], self._axes[2].widths > 0
        models = [~partly & ~random, partly & ~random, ~partly & random, partly & random]
        best = self._log_likelihood.max(axis=0)
        scores = [best[model].max(initial=-np.inf) for model in models] - _CLEAR_GAIN * np.array([0, 1, 1, 2])
        choice = int(np.argmax(scores))
        if choice in (1, 2):  # each can pass for the other, so the prior has a say
            choice = max(1, 2, key=lambda place: self._chances[:, models[place]].sum())
        return self._mean(self._chances * models[choice])

    @cached_property
    def likeliest(self) -> RepairLaw:
        """The law of the cell that follows the records most closely."""
        return self._mean(1.0 * (self._log_likelihood == self._log_likelihood.max()))

    def _mean(self, chances: Floats) -> RepairLaw:
        marginals = [chances.sum(axis=others) for others in ((1, 2), (0, 2), (0, 1))]
        log_shape, restoration, share = (
            float(np.average(axis.middles, weights=marginal).round(12))
            for axis, marginal in zip(self._axes, marginals, strict=True)
        )
        shape = self._judgement.shape.for_a_fit.clip(float(np.exp(log_shape)))
        worn = bool(np.average(self._worn, weights=marginals[1]) > 0.5)
        _, exposure = self._evaluate(*(np.array([value]) for value in (shape, restoration, share, worn)))
        scale = self._scale(self._failures / exposure.item(), shape, restoration)
        return RepairLaw(
            shape, self._judgement.scale.for_a_fit.clip(scale), share, restoration, self.usual_interval, worn
        )

    def _scale(self, total: Values, shape: Values, restoration: Values) -> Values:
        """The scale at which `Q` is this total."""
        return self.usual_interval * (wear_factor(shape, restoration) / total) ** (1 / shape)

    def draw(self, random: np.random.Generator, count: int) -> RepairLaw:
        """So many equally likely laws."""
        evenly = (np.arange(count) + 0.5) / count
        cell = np.unravel_index(np.searchsorted(self._chances.cumsum(), evenly), self._chances.shape)
        log_shape, restoration, share = (
            axis.middles[place] + axis.widths[place] * random.uniform(-0.5, 0.5, count)
            for axis, place in zip(self._axes, cell, strict=True)
        )
        # Prices are shares of the price of a failure from wear. With them, the random share becomes one of the cost.
        trip_price = _CHEAPEST_TRIP ** random.uniform(-1, 1, count).clip(0) if self._may_be_cheap else 1.0
        mean_price = 1 - share + share * trip_price
        share = share * trip_price / mean_price
        low, high = self._allowed_chances(*cell) if self._judgement.scale.given else (0.0, 1.0)
        chance = low + (high - low) * random.permutation(evenly)
        total = np.interp(chance, self._gamma_chances, self._gamma_values) / self._exposure[cell]
        shape, limits = np.exp(log_shape), self._judgement.scale
        scale = self._scale(total, shape, restoration).clip(limits.low, limits.high)
        return RepairLaw(shape, scale, share, restoration, self.usual_interval, renews=1.0 * (mean_price > 0.5))
