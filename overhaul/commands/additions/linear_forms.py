"""What HiGHS does not take, said again with binaries and linear rows: sets of values, SOS, logic and disjunctions."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import combinations
from numbers import Real

import pyomo.core as pyo
from pyomo.common.errors import PyomoException
from pyomo.common.modeling import unique_component_name
from pyomo.core.base.component import ActiveComponent
from pyomo.core.base.piecewise import PiecewiseData
from pyomo.core.expr.logical_expr import AllDifferentExpression
from pyomo.gdp import Disjunct, Disjunction, GDP_Error

from overhaul.commands.additions.seal import bounds_of, set_bounds, value_range
from overhaul.data.errors import DataError, Problem
from overhaul.models.algebra import Model, Term, plain_sum, weighted_sum

_LOGIC = (pyo.LogicalConstraint, Disjunct, Disjunction)
_LINEAR = (pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix)
_PLAIN_DOMAINS = {id(domain) for domain in (pyo.Binary, pyo.Reals, pyo.NonNegativeReals, pyo.Integers)}


def has_logic(model: Model) -> bool:
    return any(True for _ in model.component_data_objects(_LOGIC, active=True))


@contextmanager
def linear_copy(model: Model) -> Iterator[Model]:
    """A copy with its logic and disjunctions made linear by Pyomo. Afterwards the model gets the copy's values."""
    from pyomo.environ import TransformationFactory  # loads the transformations, which takes a while

    originals, copy = _variables(model), model.clone()
    pairs = list(zip(originals, _variables(copy), strict=True))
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
    """Of each two whole numbers, one is at least 1 below the other."""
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


def rewrite_domain(variable: Term, extra: Model, undo: ExitStack) -> None:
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
    set_bounds(variable, *bounds_of(variable), undo)
    undo.callback(setattr, variable, "domain", domain)
    variable.domain = pyo.Reals


def _is_one_range(domain: pyo.Set) -> bool:
    """Whether bounds, with or without being whole, say all that the domain does."""
    if domain.isfinite() and not (len(domain) and all(isinstance(member, Real) for member in domain)):
        return False
    first, last, step = domain.get_interval()
    ends_are_whole = all(end is None or end % 1 == 0 for end in (first, last))
    return bool(step == 0 or (step == 1 and ends_are_whole))


def rewrite_special_ordered_sets(model: Model, extra: Model, undo: ExitStack) -> None:
    """An SOS of level k lets only k neighbours differ from zero. A binary for each run of k picks which."""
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
                remedy = f"HiGHS has no SOS of its own, so give {variable.name} a lower and an upper bound."
                raise DataError(Problem("has a member without bounds", remedy, value=ordered_set.name))
            in_the_run = plain_sum(runs[max(place - width + 1, 0) : place + 1])
            extra.rows.add(variable <= upper * in_the_run)
            extra.rows.add(variable >= lower * in_the_run)
        switch_off(ordered_set, undo)


def require_linear_components(model: Model, undo: ExitStack) -> None:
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
        switch_off(suffix, undo)


def switch_off(component: ActiveComponent, undo: ExitStack) -> None:
    """Deactivate a component until `undo` is closed."""
    undo.callback(component.activate)
    component.deactivate()
