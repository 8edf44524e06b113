"""Puts a caller's additions in a form that HiGHS solves truly, and checks its answer against them as written."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

import pyomo.core as pyo
from pyomo.common.modeling import unique_component_name

from overhaul.commands.additions.inequalities import SOLVER_TOLERANCE, Inequality, inequalities, reduced
from overhaul.commands.additions.linear_forms import (
    require_linear_components,
    rewrite_domain,
    rewrite_special_ordered_sets,
    switch_off,
)
from overhaul.commands.additions.seal import Seal, belongs_to, bounds_of
from overhaul.data.errors import DataError, Findings, Problem
from overhaul.models.algebra import Model, Term, weighted_sum


@dataclass(frozen=True)
class Additions:
    """What an answer must meet, beyond the checks of our own."""

    rows: list[tuple[Inequality, Inequality]]
    """Each of the caller's rows as written, and as reduced. The second's numbers set the tolerance."""
    variables: list[Term]

    def broken(self) -> list[str]:
        """The names of the rows and variables that the present values break."""
        names = [written.name for written, small in self.rows if written.excess() > small.tolerance()]
        names += [variable.name for variable in self.variables if not _within_bounds(variable)]
        return list(dict.fromkeys(names))


@contextmanager
def prepared(model: Model, seal: Seal) -> Iterator[Additions]:
    """Inside, the model is one that HiGHS can hold. Afterwards it is again as the caller wrote it."""
    with ExitStack() as undo:
        _check_fixed_values(model)
        seal.keep_our_bounds(undo)
        extra = _extra_block(model, undo)
        rewrite_special_ordered_sets(model, extra, undo)
        require_linear_components(model, undo)

        written = _linear_forms(seal.added_constraints(model))
        used = {id(x): x for _, sides in written for row in sides for x in row.variables}
        _require_own(model, list(used.values()))
        used |= {id(own.variable): own.variable for own in seal.variables}
        rows_so_far = len(extra.rows)
        for variable in used.values():
            rewrite_domain(variable, extra, undo)
        written += _linear_forms(list(extra.rows.values())[rows_so_far:])

        yield Additions(_reduce_rows(written, extra, undo), list(used.values()))


def _extra_block(model: Model, undo: ExitStack) -> Model:
    """A block for the variables and rows that stand in for the caller's."""
    extra = pyo.Block()
    model.add_component(unique_component_name(model, "restated"), extra)
    undo.callback(model.del_component, extra)
    extra.choice = pyo.VarList(within=pyo.Binary)
    extra.rows = pyo.ConstraintList()
    extra.reduced = pyo.Constraint(pyo.Any)
    extra.zero = pyo.Var(bounds=(0, 0))
    return extra


def _linear_forms(constraints: list[Any]) -> list[tuple[Any, list[Inequality]]]:
    findings, forms = Findings(), []
    for constraint in constraints:
        with findings.collecting():
            forms.append((constraint, inequalities(constraint)))
    findings.raise_if_any()
    return forms


def _reduce_rows(
    written: list[tuple[Any, list[Inequality]]], extra: Model, undo: ExitStack
) -> list[tuple[Inequality, Inequality]]:
    """Replace each constraint that has a big M, and return every side with its reduced form."""
    pairs: list[tuple[Inequality, Inequality]] = []
    for constraint, sides in written:
        smaller = [reduced(side) for side in sides]
        pairs += zip(sides, smaller, strict=True)
        if all(new is old for new, old in zip(smaller, sides, strict=True)):
            continue
        switch_off(constraint, undo)
        for number, row in enumerate(smaller, 1):
            total = weighted_sum(row.coefficients, row.variables) if row.variables else extra.zero
            extra.reduced[row.name, number] = total <= float(row.bound)
    return pairs


def _check_fixed_values(model: Model) -> None:
    findings = Findings()
    for variable in model.component_data_objects(pyo.Var):
        if not variable.fixed:
            continue
        if variable.value is None:
            findings.add(Problem("is fixed without a value", "Give one, as in fix(1).", value=variable.name))
        elif variable.value not in variable.domain or not _within_bounds(variable):
            lower, upper = bounds_of(variable)
            remedy = f"Give a value of its domain, {variable.domain.name}, from {lower:g} to {upper:g}."
            findings.add(Problem(f"cannot be fixed at {variable.value}", remedy, value=variable.name))
    findings.raise_if_any()


def _require_own(model: Model, variables: list[Term]) -> None:
    """A constraint on another model's variable would bind nothing in this one."""
    for variable in variables:
        if not belongs_to(model, variable):
            remedy = "After cloning or building again, take the variables from the new model."
            raise DataError(Problem("is not a variable of this model", remedy, value=variable.name))


def _within_bounds(variable: Term) -> bool:
    if variable.value is None:
        return True
    lower, upper = bounds_of(variable)
    tolerance = SOLVER_TOLERANCE * max(abs(variable.value), 1.0)
    if variable.is_integer():
        tolerance = SOLVER_TOLERANCE
    return bool(lower - tolerance <= variable.value <= upper + tolerance)
