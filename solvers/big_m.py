"""A caller's constraint as inequalities `sum(a[j] * x[j]) <= b`, with any big M made small.

HiGHS works to a tolerance, so it cannot see a coefficient of 1 beside one of 1e12. Such a coefficient nearly always
belongs to a binary, and can then be reduced without changing the whole-number solutions. Write each binary so that
its `a[j]` is positive, using `1 - x[j]` where needed, and let `least` and `most` be the extremes of the sum.

- If `a[j] > b - least`, the binary can never be 1. Any coefficient above `b - least` says the same.
- If `a[j] > most - b`, the row always holds when the binary is 0. It still does after the same amount is taken
  from `a[j]` and from `b`, as long as `a[j]` stays at least `most - b`. When the binary is 1, nothing has changed.

The arithmetic is in exact fractions, since a float cannot hold 1e20 + 6.
"""

import math
import statistics
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, NoReturn

from pyomo.common.errors import PyomoException
from pyomo.core import value
from pyomo.core.expr import replace_expressions
from pyomo.repn import generate_standard_repn

from ..data.errors import DataError, Problem
from ..models.algebra import Term

_WIDE = 1e6
"""The ratio between a row's numbers from which HiGHS's tolerances can change its meaning."""
_TOO_WIDE = 1e9
"""The ratio from which HiGHS does not see the smaller number at all."""
_FARTHEST_BOUND = 1e15
"""As a multiple of the row's largest coefficient. HiGHS takes a bound not far beyond for infinity."""
_WORTH_REDUCING = 1000
"""A coefficient is left as written unless it can be made so many times smaller."""
_SLACK = 1e-8
"""The share by which a sum over whole numbers may pass its bound."""
_ROUNDING = 1e-13
"""The share by which the coefficients themselves may be off."""
SOLVER_TOLERANCE = 1e-6
"""The share by which HiGHS may miss the value of a continuous variable."""


@dataclass(frozen=True)
class Inequality:
    """One side of a linear constraint: the sum of `coefficients` times `variables` is at most `bound`."""

    name: str
    variables: list[Term]
    coefficients: list[float]
    bound: Fraction

    @property
    def sizes(self) -> list[float]:
        return [abs(coefficient) for coefficient in self.coefficients]

    def excess(self) -> float:
        """How far the variables' values pass the bound."""
        terms = zip(self.coefficients, self.variables, strict=True)
        return float(sum(Fraction(a) * Fraction(x.value) for a, x in terms if x.value) - self.bound)

    def tolerance(self) -> float:
        """The excess that rounding can explain, at the variables' present values."""
        allowed = 0.0
        whole_terms = []
        for coefficient, variable in zip(self.coefficients, self.variables, strict=True):
            amount = variable.value or 0.0
            if variable.is_integer():
                whole_terms.append(coefficient * amount)
            else:
                allowed += SOLVER_TOLERANCE * abs(coefficient) * max(abs(amount), 1.0)
        # A big M that is switched on cancels most of the bound. The row is measured by what remains.
        remainder = float(self.bound)
        for term in sorted(whole_terms, key=abs, reverse=True):
            if abs(remainder - term) * _WORTH_REDUCING < abs(remainder):
                remainder -= term
        return allowed + _SLACK * max(abs(remainder), _unit(self.sizes)) + _ROUNDING * sum(map(abs, whole_terms))


def value_range(variable: Term) -> tuple[float, float]:
    """The least and the greatest value that a variable can take."""
    if variable.fixed and variable.value is not None:
        return variable.value, variable.value
    return bounds_of(variable)


def bounds_of(variable: Term) -> tuple[float, float]:
    """A variable's bounds, with infinity for a missing one."""
    try:
        lower, upper = variable.bounds
    except (TypeError, ValueError) as error:
        raise DataError(
            Problem(f"has bounds that are no numbers ({error})", "Correct them.", value=variable.name)
        ) from None
    return -math.inf if lower is None else lower, math.inf if upper is None else upper


def inequalities(constraint: Any) -> list[Inequality]:
    """The constraint as an inequality for each side that has a bound."""
    name = constraint.name
    try:
        lower, body, upper = constraint.to_bounded_expression()
        sides = [(sign, sign * float(value(side))) for sign, side in ((-1, lower), (1, upper)) if side is not None]
        form = generate_standard_repn(body, quadratic=False)
    except (ArithmeticError, PyomoException, TypeError, ValueError) as error:
        _refuse(name, f"cannot be evaluated ({error})", "HiGHS takes linear constraints with constant bounds.")
    if not form.is_linear():
        _refuse(name, "is not linear", "HiGHS takes linear constraints only.")
    numbers_are_finite = all(map(math.isfinite, (form.constant, *form.linear_coefs)))
    if not numbers_are_finite or not all(side > -math.inf for _, side in sides):
        _refuse(name, "holds a number that is infinite or NaN", "Look for a blank cell in the data behind it.")

    terms = [(float(a), x) for a, x in zip(form.linear_coefs, form.linear_vars, strict=True) if a]
    variables = [variable for _, variable in terms]
    constant = _exact_constant(body, terms, float(form.constant))
    return [
        Inequality(name, variables, [sign * a for a, _ in terms], Fraction(side) - sign * constant)
        for sign, side in sides
        if side < math.inf
    ]


def _exact_constant(body: Term, terms: list[tuple[float, Term]], constant: float) -> Fraction:
    """The body's constant. Multiplying out `48 - 1e20 * (1 - y)` loses the 48; setting `y` to 1 first does not."""
    huge = _WIDE * min([1.0, *(abs(a) for a, _ in terms)])
    candidates = [(a, x) for a, x in terms if abs(a) > huge and _is_binary(x)]
    switches = []
    remainder = constant
    for coefficient, variable in sorted(candidates, key=lambda term: -abs(term[0])):
        if abs(remainder + coefficient) < abs(remainder):
            switches.append((coefficient, variable))
            remainder += coefficient
    if not switches:
        return Fraction(constant)
    switched_on = replace_expressions(body, {id(x): 1 for _, x in switches})
    remainder = float(generate_standard_repn(switched_on, quadratic=False).constant)
    return Fraction(remainder) - sum(Fraction(a) for a, _ in switches)


def _unit(sizes: list[float]) -> float:
    """The size of a row's ordinary coefficients. It is at most 1, since a row may have nothing but big Ms."""
    return min(statistics.median_low(sizes), 1.0) if sizes else 1.0


def reduced(row: Inequality) -> Inequality:
    """An inequality with the same solutions that HiGHS can hold: the row itself, if that will do.

    One that is always true or always false comes back without variables.
    """
    sizes = row.sizes
    if not sizes or max(*sizes, abs(float(row.bound))) <= _WIDE * min(*sizes, 1.0):
        return row
    least, most = _extremes(row)
    if most <= row.bound:
        return Inequality(row.name, [], [], Fraction(0))
    if least - row.bound > _WIDE * max(sizes):
        return Inequality(row.name, [], [], Fraction(-1))

    # No coefficient is taken below the ordinary ones, which would only move the trouble.
    ordinary = [size for size, variable in zip(sizes, row.variables, strict=True) if not _is_binary(variable)]
    floor = max(ordinary, default=_unit(sizes))
    smaller = _capped(row, max(2 * abs(float(row.bound - least)), floor), switched_off=False)
    _, most = _extremes(smaller)
    smaller = _capped(smaller, max(2 * float(most - smaller.bound), floor), switched_off=True)
    _require_visible(smaller)
    return smaller


def _capped(row: Inequality, cap: float, *, switched_off: bool) -> Inequality:
    """Reduce the binaries' huge coefficients to `cap`, by the module's second rule if `switched_off`, else its first.

    The bound moves so that the row stays as it was for one value of each binary: the one under which it matters.
    """
    coefficients = list(row.coefficients)
    bound = row.bound
    for index, (old, variable) in enumerate(zip(row.coefficients, row.variables, strict=True)):
        if abs(old) > _WORTH_REDUCING * cap and _is_binary(variable):
            coefficients[index] = math.copysign(cap, old)
            matters_at_one = (old > 0) == switched_off
            if matters_at_one:
                bound += Fraction(coefficients[index]) - Fraction(old)
    if coefficients == row.coefficients:
        return row
    return replace(row, coefficients=coefficients, bound=bound)


def _extremes(row: Inequality) -> tuple[Fraction | float, Fraction | float]:
    """The least and the most that the sum can be."""
    least: Fraction | float = Fraction(0)
    most: Fraction | float = Fraction(0)
    for coefficient, variable in zip(row.coefficients, row.variables, strict=True):
        ends = [
            Fraction(coefficient) * Fraction(end) if math.isfinite(end) else coefficient * end
            for end in value_range(variable)
        ]
        least += min(ends)
        most += max(ends)
    return least, most


def _require_visible(row: Inequality) -> None:
    """Refuse a row in which HiGHS would overlook terms that matter."""
    sizes = row.sizes
    largest = max(sizes)
    unseen = [(size, x) for size, x in zip(sizes, row.variables, strict=True) if size * _TOO_WIDE < largest]
    negligible = SOLVER_TOLERANCE * max(abs(float(row.bound)), statistics.median_low(sizes))
    if not all(_is_binary(x) for _, x in unseen) or sum(size for size, _ in unseen) > negligible:
        message = f"has coefficients from {min(sizes):.3g} to {largest:.3g}, too far apart for HiGHS"
        _refuse(row.name, message, "Give each of its variables bounds, and use a smaller big M.")
    if row.bound < -_FARTHEST_BOUND * largest:
        _refuse(row.name, "demands a value too large for HiGHS", "Measure its variables in larger units.")


def _is_binary(variable: Term) -> bool:
    return bool(variable.is_integer() and variable.bounds == (0, 1))


def _refuse(name: str, message: str, remedy: str) -> NoReturn:
    raise DataError(Problem(message, remedy, value=name)) from None
