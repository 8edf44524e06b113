"""Age replacement of many Weibull assets, against relife."""

import warnings
from collections.abc import Iterator

import mpmath
import numpy as np
import pandas as pd
from measuring import Figure, accuracy, growth, ratio, timed

import overhaul


def assets(size: int) -> pd.DataFrame:
    rng = np.random.default_rng(1)
    return pd.DataFrame(
        {
            "component": [f"asset {index}" for index in range(size)],
            "law": "weibull",
            "shape": rng.uniform(1.5, 4, size),
            "scale": rng.uniform(1000, 50_000, size),
            "preventive_cost": 1.0,
            "failure_cost": rng.uniform(3, 20, size),
        }
    )


def ours(frame: pd.DataFrame) -> np.ndarray:
    return overhaul.optimise_intervals(overhaul.load({"components": frame}), policy="age").table["interval"].to_numpy()


def relife(frame: pd.DataFrame) -> np.ndarray:
    from relife.lifetime_models import Weibull
    from relife.policies import AgeReplacementPolicy

    found = []
    with warnings.catch_warnings(action="ignore"):
        for chunk in (frame[start : start + 1000] for start in range(0, len(frame), 1000)):
            policy = AgeReplacementPolicy(Weibull(chunk["shape"].to_numpy(), 1 / chunk["scale"].to_numpy()))
            found.append(
                policy.compute_optimal_ar(cf=chunk.failure_cost.to_numpy(), cp=chunk.preventive_cost.to_numpy())
            )
    return np.concatenate(found)


def precise(shape: float, scale: float, cost_ratio: float, near: float) -> float:
    """The root of the first-order condition, by Newton's method in 30 digits."""
    with mpmath.workdps(30):
        beta, x = mpmath.mpf(shape), mpmath.mpf(near) / scale
        for _ in range(3):
            uptime = mpmath.gammainc(1 / beta, 0, x**beta) / beta
            excess = beta * x ** (beta - 1) * uptime + mpmath.expm1(-(x**beta)) - 1 / (mpmath.mpf(cost_ratio) - 1)
            x -= excess / (beta * (beta - 1) * x ** (beta - 2) * uptime)
        return float(x * scale)


def figures() -> Iterator[Figure]:
    frame = assets(10_000)
    ours(frame[:10])
    relife(frame[:10])
    seconds, found = timed(lambda: ours(frame), 9)
    peer_seconds, theirs = timed(lambda: relife(frame), 5)
    yield ratio("10,000 assets under `age`", seconds, "relife", peer_seconds, 20)
    truth = np.array(
        [precise(*row) for row in zip(frame["shape"], frame.scale, frame.failure_cost, found, strict=True)]
    )
    yield accuracy("Worst interval, from a 30-digit root", np.abs(found / truth - 1).max(), 1e-8)
    yield Figure(
        "relife's intervals more than 1% off", f"{np.count_nonzero(~(np.abs(theirs / truth - 1) <= 0.01)):,} of 10,000"
    )
    yield growth("Intervals, assets", assets, ours, 100_000)
