"""What the Pyomo builders share."""

from collections.abc import Iterable
from typing import Any, TypeAlias

from pyomo.core.expr import LinearExpression, MonomialTermExpression

Model: TypeAlias = Any
"""A Pyomo model or block, whose components are attributes made at run time."""
Term: TypeAlias = Any
"""A Pyomo variable or expression."""


def weighted_sum(weights: Iterable[float], variables: Iterable[Term]) -> Term:
    """Much quicker than `sum`, which builds the expression an operator at a time."""
    terms = [MonomialTermExpression(pair) for pair in zip(weights, variables, strict=True) if pair[0]]
    return LinearExpression(terms)


def plain_sum(variables: Iterable[Term]) -> Term:
    return LinearExpression(list(variables))
