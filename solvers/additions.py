"""What a caller may add to one of our Pyomo models: how it is told from ours, put to HiGHS, and checked.

A `Seal` records the model as we built it. What HiGHS does not take (sets of values, SOS, logic and disjunctions) is
said again with binaries and linear rows, and its answer is then held against the additions as they were written.
"""

import math
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import combinations
from numbers import Real
from typing import Any, NamedTuple

import pyomo.core as pyo
from pyomo.common.errors import PyomoException
from pyomo.common.modeling import unique_component_name
from pyomo.core import Constraint, Expression, Objective, Var
from pyomo.core.base.component import ActiveComponent
from pyomo.core.base.piecewise import PiecewiseData
from pyomo.core.expr.logical_expr import AllDifferentExpression
from pyomo.gdp import Disjunct, Disjunction, GDP_Error

from ..data.errors import DataError, Findings, Problem, listing
from ..models.algebra import Model, Term, plain_sum, weighted_sum
from .big_m import SOLVER_TOLERANCE, Inequality, bounds_of, inequalities, reduced, value_range

_LOGIC = (pyo.LogicalConstraint, Disjunct, Disjunction)
_LINEAR = (pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix)
_PLAIN_DOMAINS = {id(domain) for domain in (pyo.Binary, pyo.Reals, pyo.NonNegativeReals, pyo.Integers)}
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
    """Whether the objective is minimised or maximised, once the model has one."""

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
        if len(objectives) != len(self.senses) or any(aim.expr is not model._overhaul.objective for aim in objectives):
            remedy = "Add constraints only, so that its plan can be priced."
            findings.add(Problem("the model's objective has been changed", remedy))
        elif [aim.sense for aim in objectives] != self.senses:
            remedy = "Keep its sense, since the bound and the status hold for that one only."
            findings.add(Problem("the sense of the model's objective has been changed", remedy))

        active = {id(row) for row in model.component_data_objects(Constraint, active=True)}
        faults = {
            "deactivated or deleted": [row for row, _ in self.constraints if id(row) not in active],
            "changed": [row for row, expr in self.constraints if id(row) in active and row.expr is not expr]
            + [named for named, expr in self.expressions if named.expr is not expr],
            "deleted": [sealed.variable for sealed in self.variables if not _belongs_to(model, sealed.variable)],
            "allowed fractions": [
                sealed.variable for sealed in self.variables if sealed.integer and _is_relaxed(sealed.variable)
            ],
        }
        for fault, components in faults.items():
            if components:
                names = listing(component.name for component in components)
                findings.add(Problem(f"a part of Overhaul's model has been {fault}: {names}", _BUILD_AGAIN))
        findings.raise_if_any()

    def added_constraints(self, model: Model) -> list[Any]:
        ours = {id(row) for row, _ in self.constraints}
        return [row for row in model.component_data_objects(Constraint, active=True) if id(row) not in ours]

    def keep_our_bounds(self, undo: ExitStack) -> None:
        """Let a bound that the caller sets on our variable hold beside ours, and not replace it."""
        for sealed in self.variables:
            variable = sealed.variable
            lower, upper = value_range(variable)
            if sealed.lower <= lower and upper <= sealed.upper:
                continue
            if variable.fixed:
                remedy = f"The model holds values from {sealed.lower:g} to {sealed.upper:g} for it."
                raise DataError(Problem(f"is fixed at {lower:g}, outside its bounds", remedy, value=variable.name))
            _set_bounds(variable, max(lower, sealed.lower), min(upper, sealed.upper), undo)


def _belongs_to(model: Model, variable: Term) -> bool:
    return variable.parent_component() is not None and variable.model() is model


def _set_bounds(variable: Term, lower: float, upper: float, undo: ExitStack) -> None:
    """Change a variable's bounds until `undo` is closed."""
    # Pyomo's public getters merge in the domain's bounds, which would then outlive the domain.
    undo.callback(setattr, variable, "bounds", (variable._lb, variable._ub))
    variable.bounds = (lower, upper)


def _is_relaxed(variable: Term) -> bool:
    if variable.is_integer():
        return False
    domain = variable.domain
    return not (domain.isfinite() and all(isinstance(value, int | float) and value % 1 == 0 for value in domain))


@dataclass(frozen=True)
class Additions:
    """What an answer must meet, beyond our checks."""

    rows: list[tuple[Inequality, Inequality]]
    """Each of the caller's rows as written, and as reduced. The second's numbers set the tolerance."""
    variables: list[Term]

    def broken(self) -> list[str]:
        """The names of the rows and variables that the present values break."""
        names = [written.name for written, small in self.rows if written.excess() > small.tolerance()]
        names += [variable.name for variable in self.variables if not _within_bounds(variable)]
        return list(dict.fromkeys(names))


@contextmanager
def restated(model: Model, seal: Seal) -> Iterator[Additions]:
    """Make the model one that HiGHS can hold, and afterwards put it back as the caller wrote it."""
    with ExitStack() as undo:
        _check_fixed_values(model)
        seal.keep_our_bounds(undo)
        extra = _extra_block(model, undo)
        _rewrite_special_ordered_sets(model, extra, undo)
        _require_linear_components(model, undo)

        written = _linear_forms(seal.added_constraints(model))
        used = {id(x): x for _, sides in written for row in sides for x in row.variables}
        _require_part_of(model, list(used.values()))
        used |= {id(sealed.variable): sealed.variable for sealed in seal.variables}
        rows_so_far = len(extra.rows)
        for variable in used.values():
            _rewrite_domain(variable, extra, undo)
        written += _linear_forms(list(extra.rows.values())[rows_so_far:])

        yield Additions(_reduce_rows(written, extra, undo), list(used.values()))


def has_logic(model: Model) -> bool:
    return any(True for _ in model.component_data_objects(_LOGIC, active=True))


@contextmanager
def linear_copy(model: Model) -> Iterator[Model]:
    """A copy with its logic and disjunctions made linear by Pyomo. Afterwards the model gets the copy's values."""
    from pyomo.environ import TransformationFactory  # loads the transformations, which takes a while

    copy = model.clone()
    pairs = list(zip(_variables(model), _variables(copy), strict=True))
    try:
        _rewrite_all_different(copy)
        TransformationFactory("contrib.logical_to_disjunctive").apply_to(copy)  # the other route needs SymPy
        TransformationFactory("gdp.bigm").apply_to(copy)
    except KeyError as error:  # Pyomo's way of saying that it has no rule for a kind of expression
        kind = getattr(error.args[0], "__name__", error.args[0])
        remedy = "Use only Boolean variables in logic. Write the rest as linear constraints or a Disjunction."
        raise DataError(
            Problem(f"the model's logic holds a {kind}, which cannot be made linear there", remedy)
        ) from None
    except (GDP_Error, NotImplementedError, PyomoException, TypeError, ValueError) as error:
        remedy = "Give bounds to each variable in them, or write them as linear constraints."
        message = f"the model's logic or disjunctions cannot be made linear ({' '.join(str(error).split())})"
        raise DataError(Problem(message, remedy)) from None
    yield copy
    for original, solved in pairs:
        if original.fixed:
            continue
        if original.ctype is pyo.Var:
            original.set_value(solved.value, skip_validation=True)
        elif (binary := solved.get_associated_binary()) is not None and binary.value is not None:
            original.set_value(bool(binary.value))


def _rewrite_all_different(model: Model) -> None:
    """Say `all_different` as disjunctions: of each two whole numbers, one is at least 1 below the other."""
    for rule in list(model.component_data_objects(pyo.LogicalConstraint, active=True)):
        if not isinstance(rule.expr, AllDifferentExpression):
            continue
        if not all(getattr(one, "is_variable_type", bool)() and one.is_integer() for one in rule.expr.args):
            remedy = "Give all_different only integer variables, each with bounds."
            raise DataError(Problem("compares something that is no integer variable", remedy, value=rule.name))
        for one, other in combinations(rule.expr.args, 2):
            either = Disjunction(expr=[[one + 1 <= other], [other + 1 <= one]])
            model.add_component(unique_component_name(model, f"different_{len(model.component_map())}"), either)
        rule.deactivate()


def _variables(model: Model) -> list[Term]:
    return list(model.component_data_objects((pyo.Var, pyo.BooleanVar), descend_into=(pyo.Block, Disjunct)))


def _rewrite_domain(variable: Term, extra: Model, undo: ExitStack) -> None:
    """Hold a variable to a domain with gaps, such as {12, 36, 48}, by rows in the block `extra`."""
    domain = variable.domain
    if variable.fixed or id(domain) in _PLAIN_DOMAINS or _is_one_range(domain):
        return
    if domain.isfinite() and all(isinstance(member, Real) and math.isfinite(member) for member in domain):
        chosen = [extra.choice.add() for _ in domain]
        extra.rows.add(plain_sum(chosen) == 1)
        extra.rows.add(variable == weighted_sum(map(float, domain), chosen))
    else:
        remedy = "Give it a range, the whole numbers, or a finite set of numbers."
        raise DataError(Problem("has a domain that HiGHS cannot hold", remedy, value=variable.name))
    _set_bounds(variable, *bounds_of(variable), undo)
    undo.callback(setattr, variable, "domain", domain)
    variable.domain = pyo.Reals


def _is_one_range(domain: pyo.Set) -> bool:
    """Whether bounds, with or without being whole, say all that the domain does."""
    if domain.isfinite() and not (len(domain) and all(isinstance(member, Real) for member in domain)):
        return False
    first, last, step = domain.get_interval()
    ends_are_whole = all(end is None or end % 1 == 0 for end in (first, last))
    return bool(step == 0 or (step == 1 and ends_are_whole))


def _rewrite_special_ordered_sets(model: Model, extra: Model, undo: ExitStack) -> None:
    """Say each SOS with binaries. One of level k lets k neighbours differ from zero, and a binary picks which."""
    for ordered_set in list(model.component_data_objects(pyo.SOSConstraint, active=True)):
        members = [variable for variable, _ in sorted(ordered_set.get_items(), key=lambda item: item[1])]
        width = ordered_set.level
        runs = [extra.choice.add() for _ in range(max(len(members) - width + 1, 1))]
        extra.rows.add(plain_sum(runs) == 1)
        for place, variable in enumerate(members):
            lower, upper = value_range(variable)
            if isinstance(variable.parent_block(), PiecewiseData):
                upper = min(upper, 1.0)  # the weights of its breakpoints add up to 1
            if not math.isfinite(upper - lower):
                remedy = f"HiGHS has no SOS, so give {variable.name} a lower and an upper bound."
                raise DataError(Problem("has a member without bounds", remedy, value=ordered_set.name))
            in_the_run = plain_sum(runs[max(place - width + 1, 0) : place + 1])
            extra.rows.add(variable <= upper * in_the_run)
            extra.rows.add(variable >= lower * in_the_run)
        _switch_off(ordered_set, undo)


def _require_linear_components(model: Model, undo: ExitStack) -> None:
    """Refuse any other kind of constraint, such as a complementarity."""
    unknown = [
        component
        for component in model.component_objects(active=True)
        if isinstance(component, ActiveComponent) and component.ctype not in _LINEAR
    ]
    for component in unknown:
        if any(member.active for member in component.values()):
            raise DataError(
                Problem("is of a kind that HiGHS cannot take", "Write it as linear constraints.", value=component.name)
            )
        # Pyomo's compiler refuses even a container of inactive members. `deactivate` could not be undone exactly.
        undo.callback(setattr, component, "_active", True)
        component._active = False
    # Hints for other solvers mean nothing to HiGHS, and Pyomo would print a warning about each.
    for suffix in list(model.component_objects(pyo.Suffix, active=True)):
        _switch_off(suffix, undo)


def _switch_off(component: ActiveComponent, undo: ExitStack) -> None:
    """Deactivate a component until `undo` is closed."""
    undo.callback(component.activate)
    component.deactivate()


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
    findings = Findings()
    forms = []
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
        _switch_off(constraint, undo)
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


def _require_part_of(model: Model, variables: list[Term]) -> None:
    """Refuse another model's variables, since a constraint on them would bind nothing in this one."""
    for variable in variables:
        if not _belongs_to(model, variable):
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
