"""The failure laws at scale 1, as functions of age `x` and `shape`, elementwise."""

from abc import ABC, abstractmethod
from typing import Any, TypeAlias

import numpy as np
from scipy import special

Values: TypeAlias = Any
"""A float or an array of them; NumPy's and SciPy's functions take and give either."""

_LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)


class Family(ABC):
    """A kind of failure law."""

    @abstractmethod
    def cumulative_hazard(self, x: Values, shape: Values) -> Values: ...

    @abstractmethod
    def age_at(self, hazard: float, shape: Values) -> Values:
        """The age at which the cumulative hazard reaches a value."""

    @abstractmethod
    def log_hazard(self, x: Values, shape: Values) -> Values: ...

    @abstractmethod
    def uptime(self, x: Values, shape: Values) -> Values:
        """The integral of survival from 0 to `x`."""

    @abstractmethod
    def mean(self, shape: Values) -> Values: ...

    @abstractmethod
    def variation(self, shape: Values) -> Values:
        """Variance over the squared mean."""

    @abstractmethod
    def hazard_limits(self, shape: Values) -> tuple[Values, Values]:
        """The hazard when new, and in the long run."""

    def hazard(self, x: Values, shape: Values) -> Values:
        return np.exp(self.log_hazard(x, shape))

    def log_density(self, x: Values, shape: Values) -> Values:
        return self.log_hazard(x, shape) - self.cumulative_hazard(x, shape)


def _by_shape(shape: Values, below: float, above: float) -> Values:
    return np.where(shape < 1, below, np.where(shape > 1, above, 1.0))


class Weibull(Family):
    """The law with survival `exp(-x ** shape)`."""

    def cumulative_hazard(self, x: Values, shape: Values) -> Values:
        return x**shape

    def age_at(self, hazard: float, shape: Values) -> Values:
        return hazard ** (1 / shape)

    def log_hazard(self, x: Values, shape: Values) -> Values:
        return np.log(shape) + special.xlogy(shape - 1, x)

    def uptime(self, x: Values, shape: Values) -> Values:
        hazard = x**shape
        return np.where(hazard < 1e-17, x, self.mean(shape) * special.gammainc(1 / shape, hazard))

    def mean(self, shape: Values) -> Values:
        return special.gamma(1 + 1 / shape)

    def variation(self, shape: Values) -> Values:
        return np.expm1(special.gammaln(1 + 2 / shape) - 2 * special.gammaln(1 + 1 / shape))

    def hazard_limits(self, shape: Values) -> tuple[Values, Values]:
        return _by_shape(shape, np.inf, 0), _by_shape(shape, 0, np.inf)


class Gamma(Family):
    """The law with density `x ** (shape - 1) exp(-x) / Gamma(shape)`. With a whole shape, it is Erlang's."""

    def cumulative_hazard(self, x: Values, shape: Values) -> Values:
        x, shape = np.broadcast_arrays(x, shape)
        result, late = np.empty(x.shape), x > shape + 1
        result[~late] = -np.log1p(-special.gammainc(shape[~late], x[~late]))
        result[late] = -np.log(np.maximum(special.gammaincc(shape[late], x[late]), TINY))
        if (far := self._far(x, shape)).any():
            result[far] = np.log(self._tail_hazard(x[far], shape[far])) - self.log_density(x[far], shape[far])
        return result

    def age_at(self, hazard: float, shape: Values) -> Values:
        return special.gammainccinv(shape, np.exp(-hazard))

    def log_hazard(self, x: Values, shape: Values) -> Values:
        x, shape = np.broadcast_arrays(x, shape)
        result = np.asarray(self.log_density(x, shape) + self.cumulative_hazard(x, shape))
        if (far := self._far(x, shape)).any():
            result[far] = np.log(self._tail_hazard(x[far], shape[far]))
        return result

    def uptime(self, x: Values, shape: Values) -> Values:
        return x * special.gammaincc(shape, x) + shape * special.gammainc(shape + 1, x)

    def mean(self, shape: Values) -> Values:
        return shape * 1.0

    def variation(self, shape: Values) -> Values:
        return 1 / shape

    def hazard_limits(self, shape: Values) -> tuple[Values, Values]:
        return _by_shape(shape, np.inf, 0), np.ones_like(shape)

    def log_density(self, x: Values, shape: Values) -> Values:
        return special.xlogy(shape - 1, x) - x - special.gammaln(shape)

    @staticmethod
    def _far(x: Values, shape: Values) -> Values:
        return x > shape + 20 * np.sqrt(shape) + 100

    @staticmethod
    def _tail_hazard(x: Values, shape: Values) -> Values:
        """Legendre's continued fraction, for ages at which survival underflows."""
        fraction = np.zeros_like(x)
        for term in range(8, 0, -1):
            fraction = term * (shape - term) / (x + 2 * term + 1 - shape + fraction)
        return (x + 1 - shape + fraction) / x


class Lognormal(Family):
    """The law under which `log x` is normal, with mean 0 and deviation `shape`."""

    def cumulative_hazard(self, x: Values, shape: Values) -> Values:
        return -special.log_ndtr(-np.log(x) / shape)

    def age_at(self, hazard: float, shape: Values) -> Values:
        return np.exp(-shape * special.ndtri_exp(-hazard))

    def log_hazard(self, x: Values, shape: Values) -> Values:
        return self.log_density(x, shape) + self.cumulative_hazard(x, shape)

    def log_density(self, x: Values, shape: Values) -> Values:
        return -((np.log(x) / shape) ** 2) / 2 - _LOG_ROOT_TWO_PI - np.log(shape * x)

    def uptime(self, x: Values, shape: Values) -> Values:
        z = np.log(x) / shape
        return x * special.ndtr(-z) + np.exp(shape**2 / 2 + special.log_ndtr(z - shape))

    def mean(self, shape: Values) -> Values:
        return np.exp(shape**2 / 2)

    def variation(self, shape: Values) -> Values:
        return np.expm1(shape**2)

    def hazard_limits(self, shape: Values) -> tuple[Values, Values]:
        return np.zeros_like(shape), np.zeros_like(shape)


class Linear(Family):
    """The law whose failure rate is a straight line, `1 - shape + 2 shape x`.

    Its scale is the age by which one failure is expected, and its shape is the share of that due to the slope.
    """

    def cumulative_hazard(self, x: Values, shape: Values) -> Values:
        return x * (1 - shape + shape * x)

    def age_at(self, hazard: float, shape: Values) -> Values:
        return 2 * hazard / (1 - shape + np.sqrt((1 - shape) ** 2 + 4 * shape * hazard))

    def log_hazard(self, x: Values, shape: Values) -> Values:
        return np.log(1 - shape + 2 * shape * x)

    def uptime(self, x: Values, shape: Values) -> Values:
        hazard = self.cumulative_hazard(x, shape)
        # The difference cancels at small ages, where Simpson's rule is exact to rounding.
        simpson = x * (1 + 4 * np.exp(-self.cumulative_hazard(x / 2, shape)) + np.exp(-hazard)) / 6
        return np.where(hazard < 1e-5, simpson, self.mean(shape) - np.exp(-hazard) * self._life_left(x, shape))

    def mean(self, shape: Values) -> Values:
        return self._life_left(0.0, shape)

    def variation(self, shape: Values) -> Values:
        mean = self.mean(shape)
        second = (1 - (1 - shape) * mean) / np.maximum(shape, 1e-6)
        return np.where(shape < 1e-6, 1.0, second / mean**2 - 1)

    def hazard_limits(self, shape: Values) -> tuple[Values, Values]:
        return 1 - shape, np.full_like(shape, np.inf)

    @staticmethod
    def _life_left(x: Values, shape: Values) -> Values:
        root = np.sqrt(shape)
        return np.sqrt(np.pi) / (2 * root) * special.erfcx((1 - shape) / (2 * root) + root * x)


TINY = 1e-300
"""Stands in for 0 under a logarithm or a division."""

WEIBULL, GAMMA, LOGNORMAL, LINEAR = range(4)
FAMILIES: tuple[Family, ...] = (Weibull(), Gamma(), Lognormal(), Linear())
KIND_OF = {"weibull": WEIBULL, "exponential": WEIBULL, "gamma": GAMMA, "lognormal": LOGNORMAL, "linear": LINEAR}
