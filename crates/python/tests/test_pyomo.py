"""`from_pyomo` beside mpi-sppy's extensive form, solved by HiGHS."""

import chancery as ch
import numpy as np
import pyomo.environ as pyo
import pytest
from mpisppy.tests.examples import aircond, apl1p, farmer
from mpisppy.utils import sputils
from pyomo.gdp import Disjunction


def names(count):
    return [f"scen{own}" for own in range(count)]


def assert_agrees(creator, count, **kwargs):
    solution = ch.from_pyomo(creator, names(count), **kwargs).solve()
    whole = sputils.create_EF(names(count), creator, kwargs, suppress_warnings=True)
    pyo.SolverFactory("appsi_highs").solve(whole, options={"mip_rel_gap": 0})
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(pyo.value(whole.EF_Obj), rel=1e-6)
    return solution


def test_the_farmer():
    solution = assert_agrees(farmer.scenario_creator, 3)
    assert solution.objective == pytest.approx(-108390)
    assert solution["DevotedAcreage"].to_dict() == pytest.approx(
        {"WHEAT0": 170, "CORN0": 80, "SUGAR_BEETS0": 250}
    )
    assert solution.constraints["ConstrainTotalAcreage"].dual == pytest.approx(-275)
    model = ch.from_pyomo(farmer.scenario_creator, names(3))
    assert model.frontier([501], "ConstrainTotalAcreage")[0].objective == pytest.approx(-108665)
    assert_agrees(farmer.scenario_creator, 30, crops_multiplier=2, num_scens=30, sense=pyo.maximize)
    assert_agrees(farmer.scenario_creator, 9, use_integer=True)
    assert_agrees(farmer.scenario_creator, 1)


def test_apl1p():
    assert_agrees(apl1p.scenario_creator, 60, num_scens=60)


def depots(name, change=None):
    """Whole trucks from depots that must be opened. Everything that can differ does."""
    number = sputils.extract_num(name)
    rng, m = np.random.default_rng(number), pyo.ConcreteModel()
    m.open = pyo.Var(range(3), within=pyo.Binary)
    m.stock = pyo.Var(range(3), bounds=(0, 40 + number))
    m.stock[1].domain = pyo.Integers
    m.late = pyo.Block()
    m.late.trucks = pyo.Var(
        range(3), "ab", within=pyo.NonNegativeIntegers, bounds=(0, 2 if number % 2 else None)
    )
    m.short = pyo.Var("ab", bounds=(number % 3 / 10, None))
    m.alias = pyo.Reference(m.late.trucks[0, :])
    m.unused = pyo.Var(within=pyo.Integers)
    if number == 2:
        m.late.trucks[0, "a"].fix(0)
    load, trucks = int(rng.integers(4, 7)), m.late.trucks
    m.room = pyo.Constraint(range(3), rule=lambda m, i: m.stock[i] <= (20 + i * number) * m.open[i])
    m.supply = pyo.Constraint(range(3), rule=lambda m, i: load * sum(trucks[i, :]) <= m.stock[i])
    m.demand = pyo.Constraint(
        "ab",
        rule=lambda m, j: (int(rng.integers(8, 25)), load * sum(trucks[:, j]) + m.short[j], 30),
    )
    m.off = pyo.Constraint(expr=m.open[0] ** 2 >= 7)
    m.off.deactivate()
    if number == 1:
        m.extra = pyo.Var(bounds=(1, 3))
        m.only_here = pyo.Constraint(expr=m.extra + m.short["a"] == 4)
    m.first = pyo.Expression(
        expr=sum((9 + i + rng.random()) * m.open[i] + m.stock[i] for i in range(3))
    )
    m.cost = pyo.Objective(
        expr=m.first
        + sum(rng.uniform(1, 5) * own for own in trucks.values())
        + 6 * sum(m.short.values())
        + number
    )
    sputils.attach_root_node(m, m.first, [m.open, m.stock])
    m._mpisppy_probability = (1 + number) / 10
    if change:
        change(m)
    return m


def test_an_integer_model_in_which_rows_bounds_and_costs_vary():
    assert set(assert_agrees(depots, 4)["open"]) <= {0, 1}


def test_a_first_stage_that_is_a_part_of_a_component():
    assert_agrees(
        depots,
        4,
        change=lambda m: setattr(
            m._mpisppy_node_list[0], "nonant_vardata_list", [m.open[0], m.open[2]]
        ),
    )


REFUSED = {
    "`curved` is not linear": lambda m: m.add_component(
        "curved", pyo.Constraint(expr=m.open[0] * m.short["a"] <= 1)
    ),
    "`cost` is not linear": lambda m: m.cost.set_value(m.short["a"] ** 2),
    "`one` is a SOSConstraint": lambda m: m.add_component(
        "one", pyo.SOSConstraint(var=m.stock, sos=1)
    ),
    "is a Disjunct": lambda m: m.add_component(
        "either", Disjunction(expr=[[m.open[0] == 0], [m.open[1] == 0]])
    ),
    "0 active objectives": lambda m: m.cost.deactivate(),
    "_mpisppy_node_list": lambda m: delattr(m, "_mpisppy_node_list"),
    "sum to 0.4": lambda m: setattr(m, "_mpisppy_probability", 0.1),
    r"domain of `short\[a\]`": lambda m: setattr(m.short["a"], "domain", pyo.RangeSet(0, 10, 2)),
    r"`short\[a\]` is an integer in only": lambda m: (
        hasattr(m, "extra") and setattr(m.short["a"], "domain", pyo.Integers)
    ),
    "another sense": lambda m: hasattr(m, "extra") and m.cost.set_sense(pyo.maximize),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_is_not_taken_is_named(message):
    with pytest.raises(ch.ModelError, match=message):
        ch.from_pyomo(depots, names(4), change=REFUSED[message])


def test_three_stages_are_refused():
    with pytest.raises(ch.ModelError, match="3 stages"):
        ch.from_pyomo(
            aircond.scenario_creator,
            names(4),
            branching_factors=[2, 2],
            start_seed=0,
            mu_dev=0,
            sigma_dev=40,
        )
