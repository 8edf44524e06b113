"""Weibull fits with 35% still running, against surpyval and relife; and how often `misfit` is raised."""

import warnings
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd
from measuring import Figure, accuracy, ratio, timed
from scipy.optimize import brentq

import overhaul


def records(size: int, groups: int = 1) -> pd.DataFrame:
    """A life and its censoring age share a shape, so a ratio of scales sets the share still running."""
    rng = np.random.default_rng(2)
    group = np.arange(size) % groups
    shape, scale = rng.uniform(1.2, 3.5, groups)[group], rng.uniform(5000, 40_000, groups)[group]
    life, watched = scale * rng.weibull(shape), scale * (0.65 / 0.35) ** (1 / shape) * rng.weibull(shape)
    frame = pd.DataFrame({"time": np.minimum(life, watched), "failed": life <= watched})
    return frame.assign(component=[f"part {index}" for index in group]) if groups > 1 else frame


def ours(frame: pd.DataFrame) -> np.ndarray:
    return overhaul.fit_laws(overhaul.load({"lifetimes": frame}), law="weibull").table[["shape", "scale"]].to_numpy()


def surpyval(frame: pd.DataFrame) -> np.ndarray:
    from surpyval import Weibull

    return np.array([Weibull.fit(frame.time.to_numpy(), 1 - frame.failed.to_numpy().astype(int)).params[::-1]])


def relife(frame: pd.DataFrame) -> np.ndarray:
    from relife.lifetime_models import Weibull

    groups = frame.groupby("component", sort=False)
    fits = np.array(
        [Weibull().fit(rows.time.to_numpy(), event=rows.failed.to_numpy()).get_params() for _, rows in groups]
    )
    return np.column_stack([fits[:, 0], 1 / fits[:, 1]])


def precise(frame: pd.DataFrame) -> np.ndarray:
    """The root of the score equation, with sums in extended precision."""
    logs, failed = np.log(frame.time.to_numpy(np.longdouble)), frame.failed.to_numpy()

    def score(shape: float) -> float:
        powers = np.exp(shape * logs)
        return float(1 / shape + logs[failed].mean() - (powers * logs).sum() / powers.sum())

    shape = brentq(score, 0.3, 15, xtol=1e-14)
    return np.array([shape, (np.exp(shape * logs).sum() / failed.sum()) ** (1 / shape)], dtype=float)


def misfit_share(ages: np.ndarray, limit: float) -> str:
    """The share of the components (the rows of `ages`) that misfit when the records stop at `limit`."""
    component = np.repeat(np.arange(len(ages)), ages.shape[1])
    frame = pd.DataFrame({"component": component, "time": ages.ravel().clip(max=limit), "failed": ages.ravel() < limit})
    return f"{overhaul.fit_laws({'lifetimes': frame}, 'weibull').table['misfit'].mean():.1%}"


def misfit_figures() -> Iterator[Figure]:
    rng, shares = np.random.default_rng(3), defaultdict(list)
    for parts in (15, 50, 200):
        size = (1000, parts)
        worn, chance = rng.weibull(3, size), rng.random(size)
        early = np.where(chance < 0.25, rng.weibull(0.6, size) / 20, worn)
        shares["sound records"].append(misfit_share(worn, 1.1))
        shares["early failures and wear"].append(misfit_share(early, np.inf))
        shares["only some parts ever fail"].append(misfit_share(np.where(chance < 0.3, worn, np.inf), 6))
    for kind, found in shares.items():
        yield Figure(f"`misfit` with 15, 50 and 200 parts: {kind}", " / ".join(found))


def figures() -> Iterator[Figure]:
    million, grouped = records(1_000_000), records(50_000, 1000)
    named = million.assign(component="seal")
    cases = [
        ("A million records", million, surpyval, 25, [million]),
        ("A million records with a `component` column", named, surpyval, 25, [named]),
        ("1,000 groups of 50", grouped, relife, 60, [rows for _, rows in grouped.groupby("component", sort=False)]),
    ]
    for what, frame, peer, target, groups in cases:
        with warnings.catch_warnings(action="ignore"):
            ours(records(200, 2))
            peer(records(200, 2))
            seconds, found = timed(lambda frame=frame: ours(frame), 5)
            peer_seconds, theirs = timed(lambda frame=frame, peer=peer: peer(frame))
        truth = np.array([precise(rows) for rows in groups])
        yield ratio(what, seconds, peer.__name__, peer_seconds, target)
        yield accuracy("Worst parameter, from the score's root", np.abs(found / truth - 1).max(), 1e-6)
        yield Figure(f"The same for {peer.__name__}", f"{np.abs(theirs / truth - 1).max():.1e}")
    yield from misfit_figures()
