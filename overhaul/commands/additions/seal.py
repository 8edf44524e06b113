"""A record of a model as we built it, by which the caller's additions and changes are found."""

import math
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any, NamedTuple

from pyomo.core import Constraint, Expression, Objective, Var

from overhaul.data.errors import DataError, Findings, Problem, listing
from overhaul.models.algebra import Model, Term

_BUILD_AGAIN = "Every plan is checked against the dataset, so change the dataset and build the model again."


class SealedVariable(NamedTuple):
    """One of our variables, with the values that we allowed it."""

    variable: Term
    lower: float
    upper: float
    integer: bool


@dataclass(frozen=True)
class Seal:
    """Our components, each with the expression that we gave it.

    It holds the objects themselves, not their ids or names, so pickling and cloning keep it true of the copy.
    """

    constraints: list[tuple[Any, Term]]
    expressions: list[tuple[Any, Term]]
    variables: list[SealedVariable]
    senses: list[int]
    """Of the objective, once the model has one: whether it is minimised or maximised."""

    @classmethod
    def of(cls, model: Model) -> "Seal":
        seal = cls([], [], [], [])
        seal.add(model.component_objects(active=True))
        return seal

    def add(self, components: Iterable[Any]) -> None:
        """Record these as ours."""
        for component in components:
            if component.ctype is Constraint:
                self.constraints.extend((row, row.expr) for row in component.values() if row.active)
            elif component.ctype is Expression:
                self.expressions.extend((named, named.expr) for named in component.values())
            elif component.ctype is Var:
                self.variables.extend(SealedVariable(x, *value_range(x), x.is_integer()) for x in component.values())
            elif component.ctype is Objective:
                self.senses.append(int(component.sense))

    def check(self, model: Model) -> None:
        """Raise `DataError` if something of ours has been switched off, deleted or changed."""
        findings = Findings()
        objectives = list(model.component_data_objects(Objective, active=True))
        if len(objectives) != len(self.senses) or any(own.expr is not model._overhaul.objective for own in objectives):
            remedy = "Add constraints only, so that its plan can be priced."
            findings.add(Problem("the model's objective has been changed", remedy))
        elif [own.sense for own in objectives] != self.senses:
            remedy = "Keep its sense, since the bound and the status hold for that one only."
            findings.add(Problem("the sense of the model's objective has been changed", remedy))

        active = {id(row) for row in model.component_data_objects(Constraint, active=True)}
        faults = {
            "deactivated or deleted": [row for row, _ in self.constraints if id(row) not in active],
            "changed": [row for row, expr in self.constraints if id(row) in active and row.expr is not expr]
            + [named for named, expr in self.expressions if named.expr is not expr],
            "deleted": [own.variable for own in self.variables if not belongs_to(model, own.variable)],
            "allowed fractions": [own.variable for own in self.variables if own.integer and _is_relaxed(own.variable)],
        }
        for fault, components in faults.items():
            if components:
                names = listing(component.name for component in components)
                findings.add(Problem(f"a part of our own model has been {fault}: {names}", _BUILD_AGAIN))
        findings.raise_if_any()

    def added_constraints(self, model: Model) -> list[Any]:
        ours = {id(row) for row, _ in self.constraints}
        return [row for row in model.component_data_objects(Constraint, active=True) if id(row) not in ours]

    def keep_our_bounds(self, undo: ExitStack) -> None:
        """A bound that the caller sets on our variable holds beside ours, and does not replace it."""
        for own in self.variables:
            variable = own.variable
            lower, upper = value_range(variable)
            if own.lower <= lower and upper <= own.upper:
                continue
            if variable.fixed:
                remedy = f"The model holds values from {own.lower:g} to {own.upper:g} for it."
                raise DataError(Problem(f"is fixed at {lower:g}, outside its bounds", remedy, value=variable.name))
            set_bounds(variable, max(lower, own.lower), min(upper, own.upper), undo)


def belongs_to(model: Model, variable: Term) -> bool:
    return variable.parent_component() is not None and variable.model() is model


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


def set_bounds(variable: Term, lower: float, upper: float, undo: ExitStack) -> None:
    """Change a variable's bounds until `undo` is closed."""
    # Pyomo's public getters merge in the domain's bounds, which would then outlive the domain.
    undo.callback(setattr, variable, "bounds", (variable._lb, variable._ub))
    variable.bounds = (lower, upper)


def _is_relaxed(variable: Term) -> bool:
    if variable.is_integer():
        return False
    domain = variable.domain
    return not (domain.isfinite() and all(isinstance(value, int | float) and value % 1 == 0 for value in domain))
