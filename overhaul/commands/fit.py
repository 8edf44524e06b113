"""`fit_laws`: a failure law for each component, from its records."""

from overhaul.commands.arguments import Dataset, as_fleet
from overhaul.results.fit import FitResult
from overhaul.solvers import defaults
from overhaul.solvers.fit.fleet_fit import fit_fleet


def fit_laws(
    fleet: Dataset,
    law: str = defaults.LAW,
    *,
    confidence: float = defaults.CONFIDENCE,
    linearise: tuple[float, float] | None = None,
) -> FitResult:
    """Fit each component's failure law to its records, and wear lines to its readings.

    Args:
        fleet: The dataset, with `lifetimes`, `events` or `measurements`.
        law: "weibull", "gamma", "lognormal", "exponential" or "linear". "best" takes whichever of the first four
            has the lowest AICc.
        confidence: The level of the confidence bounds.
        linearise: A first and a last age, between which each Weibull failure rate is also given as a straight line.

    Returns:
        The fits. Check each one's `outcome`: with "not-identifiable", its `reason` says why.

    Raises:
        DataError: For bad data or arguments.
    """

    return fit_fleet(as_fleet(fleet), law, confidence, linearise)
