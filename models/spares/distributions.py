"""Sums of independent counts, and the stock that covers them.

A distribution is an array of the chances of 0, 1, 2, ... parts. The Fourier transform of a sum of independent counts
is the product of their transforms.
"""

import heapq
from collections.abc import Iterable, Sequence

import numpy as np
from scipy import fft

from ...data.table import Floats

NOISE = 1e-12
"""The rounding error of a chance that went through the transform."""
MOST_OUTCOMES = 2e7
"""The most chances that are held in memory at once."""
MOST_WORK = 1e9
"""The most arithmetic that one part may take: some seconds."""


class TooLargeError(Exception):
    """A distribution would take too much memory or time."""


def summed(distributions: Floats, times: int) -> Floats:
    """The sum of so many independent draws, along the last axis."""
    size = (distributions.shape[-1] - 1) * times + 1
    length = fft.next_fast_len(size, real=True)
    return np.asarray(fft.irfft(fft.rfft(distributions, length) ** times, length)[..., :size])


def trimmed(distribution: Floats) -> Floats:
    """Without the tail that is only noise."""
    tail = np.cumsum(distribution[::-1])
    return distribution[: len(distribution) - int(np.argmax(tail > NOISE / 10))]


def pooled(sources: Iterable[tuple[Floats, int]]) -> Floats:
    """The total of several sources of demand: each a distribution, and how many there are."""
    totals = [trimmed(summed(distribution, times)) for distribution, times in sources]
    # Adding the two shortest first keeps the transforms short.
    heap = [(len(total), index, total) for index, total in enumerate(totals)]
    heapq.heapify(heap)
    while len(heap) > 1:
        (_, index, one), (_, _, other) = heapq.heappop(heap), heapq.heappop(heap)
        size = len(one) + len(other) - 1
        length = fft.next_fast_len(size, real=True)
        total = trimmed(fft.irfft(fft.rfft(one, length) * fft.rfft(other, length), length)[:size])
        heapq.heappush(heap, (len(total), index, total))
    return heap[0][2] if heap else np.ones(1)


def mixed(distributions: Sequence[Floats], shares: Iterable[float]) -> Floats:
    """One of these, picked with those chances."""
    mixture = np.zeros(max(map(len, distributions)))
    for distribution, share in zip(distributions, shares, strict=True):
        mixture[: len(distribution)] += share * distribution
    return mixture


def stock_for(distribution: Floats, service_level: float) -> tuple[int, float]:
    """The smallest stock that suffices with at least that chance, and its own chance."""
    covered = np.cumsum(distribution)
    enough = covered >= service_level - NOISE
    stock = int(enough.argmax()) if enough.any() else len(covered) - 1
    return stock, min(float(covered[stock]), 1.0)
