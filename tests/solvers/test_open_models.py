import itertools
import math
import pickle

import numpy as np
import pyomo.core as pyo
import pytest
from pyomo.gdp import Disjunct, Disjunction
from pyomo.mpec import Complementarity, complements

import overhaul
from overhaul import build_calendar_model, build_cycle_model, solve_model
from overhaul.solvers.big_m import inequalities, reduced
from overhaul.solvers.clock import Clock
from overhaul.solvers.highs.matrices import Matrices
from support import refusal
from support.calendars import calendar, day, job, limit
from support.cycles import enumerate_cycles, one_level, random_tables, with_general
from support.fleets import turbines


@pytest.mark.parametrize("seed", range(15))
def test_a_callers_constraint_reaches_cycles_that_our_cut_would_drop(seed):
    tables = random_tables(np.random.default_rng(seed), limits=False)
    model = build_cycle_model(tables)
    model.mine = pyo.Constraint(expr=model.cycle["A"].n[1] >= 5)
    result = solve_model(model)
    allowed = [cost for cost, _, counts in enumerate_cycles(tables) if counts[0] >= 5 * (*counts, 1)[1]]
    assert (result.status, result.types[0].cost) == ("optimal", pytest.approx(allowed[0]))
    assert pyo.value(model.cycle["A"].cost) == pytest.approx(allowed[0])


def test_no_claim_is_made_about_counts_that_the_model_does_not_hold():
    for max_count, status in ((None, "no-solution"), (400, "optimal")):
        model = build_cycle_model(one_level(1000), max_count=max_count)
        model.mine = pyo.Constraint(expr=model.cycle["A"].failures <= 500 / 300)
        assert solve_model(model).status == status
    assert solve_model(build_cycle_model(one_level(1000), max_count=3)).status == "feasible"


def test_a_constraint_that_cannot_hold_is_infeasible():
    model = build_cycle_model(with_general(one_level(1000, min_interval=100)), budget=1e9)
    model.mine = pyo.Constraint(expr=model.cycle["A"].planned_cost >= 9001)
    assert solve_model(model).status == "infeasible"


def test_what_cannot_be_solved_honestly_is_refused():
    model = build_cycle_model(one_level(1000))
    model.mine = pyo.Constraint(expr=model.cycle["A"].n[1] ** 2 <= 9)
    assert "linear" in str(refusal(solve_model, model))
    model.annual_cost.set_value(model.cycle["A"].failures)
    assert "objective" in str(refusal(solve_model, model))
    assert "not one of ours" in str(refusal(solve_model, pyo.ConcreteModel()))


def test_a_calendar_takes_a_callers_constraint():
    tables = calendar([job("x", "a", 14), job("y", "c", 15, shift_cost=9)])
    model = build_calendar_model(tables)
    model.apart = pyo.Constraint(range(6), rule=lambda m, period: m.start["x", period] + m.start["y", period] <= 1)
    assert [placed.start for placed in overhaul.schedule(tables).jobs] == [day(14), day(14)]
    assert (solve_model(model).objective, model.start["y", 2].value) == (49 + 9, 1)


def counted():
    """A model of one level, whose best count is 22, and its `N`."""
    model = build_cycle_model(one_level(100), max_count=96)
    return model, model.cycle["A"].N[1]


def best_count(allowed):
    return next(counts[0] for _, _, counts in enumerate_cycles(one_level(100), most=96) if allowed(counts[0]))


def solved_count(model):
    result = solve_model(model)
    assert result.status == "optimal"
    return result.types[0].n[0]


@pytest.mark.parametrize("end", [96, 1e15, 1e20, 1e300, math.inf])
def test_a_range_keeps_its_small_end(end):
    model, count = counted()
    model.mine = pyo.Constraint(expr=(40, count, end))
    assert solved_count(model) == 40


@pytest.mark.parametrize("big", [100, 1e7, 1e12, 1e20, 1e30])
@pytest.mark.parametrize(("few", "many"), [(6, 48), (12, 48), (3.5, 30.5)])
def test_a_big_m_of_any_size_means_either_or(big, few, many):
    model, count = counted()
    model.y = pyo.Var(within=pyo.Binary)
    model.few = pyo.Constraint(expr=count <= few + big * model.y)
    model.many = pyo.Constraint(expr=count >= many - big * (1 - model.y))
    assert solved_count(model) == best_count(lambda n: n <= few or n >= many)


def test_a_big_m_that_is_a_rows_only_term_still_binds():
    # This type's expected failures are the same for every cycle.
    tables = random_tables(np.random.default_rng(38), limits=False)
    least = enumerate_cycles(tables)[2][0]
    model = build_cycle_model(tables)
    model.y = pyo.Var(within=pyo.Binary)
    model.dear = pyo.Constraint(expr=model.cycle["A"].cost >= least - 1e15 * model.y)
    model.never = pyo.Constraint(expr=model.cycle["A"].failures <= -1 + 1e18 * (1 - model.y))
    assert solve_model(model).types[0].cost == pytest.approx(least)


@pytest.mark.parametrize("seed", range(40))
def test_reducing_a_row_keeps_its_solutions(seed):
    rng = np.random.default_rng(seed)
    model = pyo.ConcreteModel()
    model.y = pyo.Var(range(3), within=pyo.Binary)
    model.n = pyo.Var(within=pyo.Integers, bounds=(-2, 3))
    big = 10.0 ** rng.integers(7, 14)
    switches = [y if rng.random() < 0.5 else 1 - y for y in model.y.values()]
    weights = [big * rng.choice([-1, 1]), rng.choice([-big, big, 2]), rng.integers(-3, 4)]
    total = int(rng.choice([-2, 1])) * model.n + sum(float(w) * y for w, y in zip(weights, switches, strict=True))
    model.row = pyo.Constraint(expr=total <= float(rng.integers(-3, 4)) + 0.5)
    (written,) = inequalities(model.row)
    try:
        small = reduced(written)
    except overhaul.DataError:
        assert weights[0] == -weights[1], "only two big Ms that cancel each other may be refused"
        return
    for *binaries, n in itertools.product((0, 1), (0, 1), (0, 1), range(-2, 4)):
        model.y.set_values(dict(enumerate(binaries)))
        model.n.set_value(n)
        assert (small.excess() <= 0) == pyo.value(model.row.expr)


@pytest.mark.parametrize("values", [[12, 36, 48], [5, 50], [10, 20, 30], [40.5, 41.5, 44], [30], [30, 31]])
def test_a_variable_takes_a_value_of_its_set(values):
    model, count = counted()
    model.allowed = pyo.Set(initialize=values)
    model.y = pyo.Var(within=model.allowed)
    model.same = pyo.Constraint(expr=count == model.y)
    assert solved_count(model) == best_count(lambda n: n in values)
    assert model.y.domain is model.allowed


def test_our_own_variable_can_be_given_a_set_or_bounds():
    model, count = counted()
    model.allowed = pyo.RangeSet(5, 95, 15)
    model.cycle["A"].n[1].domain = model.allowed
    count.setub(1e9)
    assert solved_count(model) == best_count(lambda n: n % 15 == 5)
    count.setlb(36)
    assert solved_count(model) == 50


@pytest.mark.parametrize(("level", "most"), [(1, 9), (2, 15)])
def test_a_special_ordered_set_lets_only_neighbours_be_used(level, most):
    model, count = counted()
    model.part = pyo.Var([1, 2, 3], bounds=lambda _, i: (0, {1: 9, 2: 6, 3: 8}[i]))
    model.sos = pyo.SOSConstraint(var=model.part, sos=level)
    model.same = pyo.Constraint(expr=count == sum(model.part.values()))
    assert solved_count(model) == most
    assert model.sos.active


def test_a_disjunction_with_logic_is_solved_and_its_choice_is_loaded():
    model, count = counted()
    model.few, model.many = Disjunct(), Disjunct()
    model.few.row = pyo.Constraint(expr=count <= 12)
    model.many.row = pyo.Constraint(expr=count >= 60)
    model.either = Disjunction(expr=[model.few, model.many])
    assert solved_count(model) == 12
    model.strict = pyo.BooleanVar()
    model.rule = pyo.LogicalConstraint(expr=pyo.land(model.strict, model.strict.implies(~model.few.indicator_var)))
    assert solved_count(model) == 60
    assert model.strict.value is True
    assert model.many.indicator_var.value is True
    assert count.value == pytest.approx(60)


def test_solving_leaves_the_model_as_the_caller_wrote_it():
    model, count = counted()
    model.y = pyo.Var(within=pyo.Binary)
    model.few = pyo.Constraint(expr=count <= 6 + 1e12 * model.y)
    before = [component.name for component in model.component_objects(active=True)]
    solve_model(model)
    assert [component.name for component in model.component_objects(active=True)] == before


def unbounded_big_m(model, count):
    model.y, model.z = pyo.Var(within=pyo.Binary), pyo.Var()
    model.mine = pyo.Constraint(expr=model.z <= 1e12 * model.y)


def unbounded_sos(model, count):
    model.z = pyo.Var([1, 2], within=pyo.NonNegativeReals)
    model.mine = pyo.SOSConstraint(var=model.z, sos=1)


def two_ranges(model, count):
    model.allowed = pyo.RangeSet(1, 6, 0) | pyo.RangeSet(48, 96, 0)
    model.z = pyo.Var(within=model.allowed)
    model.mine = pyo.Constraint(expr=count == model.z)


def complementarity(model, count):
    model.mine = Complementarity(expr=complements(count >= 1, count <= 50))


def our_first(model, kind):
    return next(model.cycle["A"].component_objects(kind))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (unbounded_big_m, "too far apart"),
        (unbounded_sos, "without bounds"),
        (two_ranges, "domain"),
        (complementarity, "cannot take"),
        (lambda model, count: model.add_component("mine", pyo.Constraint(expr=math.nan * count <= 1)), "NaN"),
        (lambda model, _: model.add_component("mine", pyo.Constraint(expr=counted()[1] <= 5)), "not a variable of"),
        (lambda model, _: model.annual_cost.set_sense(pyo.maximize), "sense"),
        (lambda model, _: our_first(model, pyo.Constraint).deactivate(), "deactivated"),
        (lambda model, _: model.cycle["A"].deactivate(), "deactivated"),
        (lambda model, _: model.cycle["A"].del_component(our_first(model, pyo.Constraint)), "deleted"),
        (lambda model, n: next(iter(our_first(model, pyo.Constraint).values())).set_value(n >= 1), "changed"),
        (lambda model, count: model.cycle["A"].cost.set_value(count), "changed"),
        (lambda model, _: setattr(model.cycle["A"].n[1], "domain", pyo.Reals), "fractions"),
        (lambda _, count: count.fix(500, skip_validation=True), "cannot be fixed at 500"),
        (lambda _, count: count.fix(), "without a value"),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(change, words):
    model, count = counted()
    change(model, count)
    assert words in str(refusal(solve_model, model))


def test_an_answer_that_breaks_a_callers_row_is_never_returned(monkeypatch):
    model, count = counted()
    model.mine = pyo.Constraint(expr=count >= 40)
    compile_all = Matrices.__init__

    def lose_the_row(self, model, magnitude):
        model.mine.deactivate()
        compile_all(self, model, magnitude)

    monkeypatch.setattr(Matrices, "__init__", lose_the_row)
    assert "breaks mine" in str(refusal(solve_model, model))


@pytest.mark.parametrize("objective", ["cost", "reserve", "smooth", "total"])
@pytest.mark.parametrize("copy", [lambda m: m, lambda m: m.clone(), lambda m: pickle.loads(pickle.dumps(m))])
def test_fixing_pins_a_job_in_a_model_and_in_its_copies(objective, copy):
    tables = calendar([job("x", "a", 14), job("y", "c", 15)], limit(demand=1))
    model = copy(build_calendar_model(tables, objective=objective))
    model.start["x", 0].fix(1)
    model.start["y", 2].fix(0)
    pinned, other = solve_model(model).jobs
    assert pinned.start == day(0)
    assert other.start != day(14)
    model.start["x", 1].fix(1)
    assert solve_model(model).status == "infeasible"
    next(model.component_data_objects(pyo.Constraint)).deactivate()
    assert "deactivated" in str(refusal(solve_model, model))


def test_all_different_keeps_whole_numbers_apart():
    model, _ = counted()
    model.taken = pyo.Var(range(3), within=pyo.Integers, bounds=(21, 23))
    model.apart = pyo.LogicalConstraint(expr=pyo.all_different(model.cycle["A"].n[1], *model.taken.values()))
    assert solved_count(model) == best_count(lambda n: n not in (21, 22, 23))
    assert sorted(day.value for day in model.taken.values()) == [21, 22, 23]


def test_all_different_is_refused_where_it_cannot_be_made_linear():
    model, _ = counted()
    model.x, model.y = pyo.Var(range(2), bounds=(0, 5)), pyo.BooleanVar()
    model.apart = pyo.LogicalConstraint(expr=pyo.all_different(*model.x.values()))
    assert "no integer variable" in str(refusal(solve_model, model))
    model.apart.set_value(model.y.implies(pyo.all_different(*model.x.values())))
    assert "cannot be made linear" in str(refusal(solve_model, model))


def test_a_piecewise_function_in_its_default_form_is_followed():
    model, count = counted()
    model.x, model.y = pyo.Var(bounds=(1, 96)), pyo.Var(bounds=(0, 5))
    model.same = pyo.Constraint(expr=model.x == count)
    model.curve = pyo.Piecewise(model.y, model.x, pw_pts=[1, 21, 41, 96], f_rule=[0, 10, 0, 2], pw_constr_type="EQ")
    assert solved_count(model) == best_count(lambda n: n <= 11 or n >= 31)


def three_turbines():
    tables = turbines({}, {}, {"utilisation": 0.8}, history=[("general", 60)], limits=[limit(crews=2)], last_day=125)
    tables["settings"]["look_ahead"] = 0
    tables["jobs"] = [{"job": "test", "unit": "u2", "earliest": day(0), "latest": day(70), "days": 2, "crew": 1}]
    return build_calendar_model(tables, objective="total")


def add_random_rules(model, seed):
    rng, units = np.random.default_rng(seed), ("u0", "u1", "u2")
    model.mine = pyo.ConstraintList()
    for period in range(18):
        model.mine.add(sum(model.revise[unit, level, period] for unit in units for level in (1, 2)) <= 1)
    first, period = int(rng.integers(12)), int(rng.integers(10))
    model.mine.add(sum(model.revise["u0", 1, period] for period in range(first, first + 4)) == 1)
    model.mine.add(model.start["test", period] >= model.revise["u1", 1, int(rng.integers(1, 4))])
    model.mine.add(sum((period - first) * model.revise["u2", 2, period] for period in range(16)) <= 2.5)
    model.revise["u1", 2, int(rng.integers(9, 14))].fix(seed % 2)


@pytest.mark.parametrize("seed", range(4))
def test_rules_on_the_starts_give_the_whole_models_optimum_without_its_stretches(seed):
    model = three_turbines()
    add_random_rules(model, seed)
    result = solve_model(model, overhaul.SolverSettings(gap=0))
    assert "stretch" not in vars(model)
    assert all(pyo.value(row.expr) for row in model.mine.values())
    assert pyo.value(model.total_cost) == pytest.approx(result.objective)
    whole = Matrices(model, 1000).solve(overhaul.SolverSettings(), Clock(), 0.0)
    assert (result.status, result.objective) == ("optimal", pytest.approx(whole.objective))
    assert solve_model(model).objective == pytest.approx(whole.objective, rel=1e-4)


def test_a_rule_on_the_stretches_or_with_its_own_variable_gets_the_whole_model():
    free, model = solve_model(three_turbines()), three_turbines()
    model.early = pyo.Var(within=pyo.Binary)
    model.mine = pyo.Constraint(expr=model.revise["u0", 2, 0] + model.revise["u1", 2, 0] == 1 + model.early)
    assert solve_model(model).objective > free.objective
    model = three_turbines()
    model.stretch["u0", 1, -1, 5].fix(1)
    assert min(one.start for one in solve_model(model).jobs if one.unit == "u0") == day(35)


@pytest.mark.parametrize("name", ["arrive", "crews", "objective"])
def test_what_is_built_late_is_guarded_like_the_rest(name):
    model = three_turbines()
    model.del_component(name)
    assert "has been" in str(refusal(solve_model, model))


def test_pyomos_own_writer_gets_the_whole_model(tmp_path):
    import pyomo.environ  # noqa: F401 (it loads the writers)

    three_turbines().write(str(tmp_path / "plan.lp"), io_options={"symbolic_solver_labels": True})
    assert "leave_past" in (tmp_path / "plan.lp").read_text()
