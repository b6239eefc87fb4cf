"""The bound is never over the cost of a plan, and each rule that it knows of raises it."""

from dataclasses import replace

import numpy as np
import pytest

from meltplan.models.casting.bound import lower_bound
from meltplan.models.casting.bound.ascent import Effort
from meltplan.models.casting.build import build_problem
from meltplan.models.casting.evaluation import as_runs, evaluate
from meltplan.models.casting.parameters import Parameters
from meltplan.models.casting.problem import DEMAND, filled
from meltplan.models.casting.search.annealer import Annealer
from meltplan.models.plant import Plant
from tests.brute_force import least_cost
from tests.nights import order
from tests.plants import tiny_plant
from tests.random_plants import shop_plant, toy_plant

DIE = {"cycle_min": 1, "setup_min": 10, "setup_cost": 100}


def bound_of(orders, names="AB", holding_cost=0, **tables):
    products = [{"product": name, **DIE, "holding_cost": holding_cost, "late_cost": 50} for name in names]
    products = [own | facts for own, facts in zip(products, tables.pop("facts", [{}] * len(names)), strict=True)]
    return lower_bound(build_problem(tiny_plant(products=products, orders=orders, **tables)), Effort(300))


def near(optimum, share=0.99):
    """From below."""
    return pytest.approx(optimum * (1 + share) / 2, abs=optimum * (1 - share) / 2 + 1e-6)


@pytest.mark.parametrize("shop", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_it_never_passes_brute_force(seed, shop):
    plant = toy_plant(seed, shop)
    plant = replace(plant, pins=plant.pins[:0])
    assert 0 < lower_bound(build_problem(plant), Effort(100)) <= least_cost(plant) + 1e-6


def random_shop(seed):
    plant, random = shop_plant(seed, machines=1 + seed // 3 % 3, products=6, days=6), np.random.default_rng(seed)
    if seed % 3 == 1:
        plant = replace(plant, changeovers=plant.changeovers[:0])
    if seed % 3 == 2:  # a table that leaves the first set-up free, and that of a die after itself
        dies = ["family", "frame", "spare", "P4", "P5"]
        pairs = [{"from": a, "to": b, "setup_cost": random.integers(20, 90)} for a in dies for b in dies if a != b]
        free = {name: plant.tables[name].assign(setup_cost=0) for name in ("dies", "products")}
        plant = Plant.from_tables(plant.tables | free | {"changeovers": pairs}, plant.settings)
    return build_problem(plant)


def good_plan(problem, random):
    """For orders that are just what some random runs cast, so that the plant is as full as those runs make it."""
    sizes, count = {"mode": len(problem.modes), "shift": len(problem.shifts), "shots": 90}, random.integers(2, 12)
    plan = evaluate(problem, as_runs(**{name: random.integers(size, size=count) for name, size in sizes.items()}))
    product, shift = np.nonzero(good := problem.good_from(plan.shots))
    problem = problem.with_fields("products", stock=0, late_cost=50, holding_cost=random.choice([0, 0.1, 3]))
    demands = filled(DEMAND, product=product, shift=shift, pieces=good[product, shift], weight=1)
    plan = evaluate(replace(problem, demands=demands, buffers=0 * problem.buffers), plan.runs)
    annealer = Annealer(plan, random, Parameters())
    for temperature in (30.0, 10.0, 1e-9):
        annealer.anneal(annealer.search, 3000, temperature)
    return min(plan, annealer.plan(), key=lambda one: one.cost)


def test_it_never_passes_a_good_plan_and_meets_some():
    random = np.random.default_rng(0)
    plans = [good_plan(problem, random) for problem in map(random_shop, range(3, 6)) for _ in range(5)]
    assert 0.99 < max(lower_bound(plan.problem, Effort(100)) / plan.cost for plan in plans if plan.cost) <= 1 + 1e-9


def test_a_family_die_holds_the_surplus_of_its_other_product():
    # 50 shots in S3 take one set-up, and leave 40 of B over for a day.
    tables = {"dies": [{"die": "D", **DIE}], "cavities": [{"die": "D", "product": name} for name in "AB"]}
    assert bound_of([order("A", 50), order("B", 10)], holding_cost=1, **tables) == near(100 + 40)


def test_a_die_with_inserts_goes_on_once_in_full():
    dies = [{"die": "D", **DIE, "insert_min": 2, "insert_cost": 15}]
    cavities = [{"die": "D", "product": name, "insert": name} for name in "AB"]
    assert bound_of([order("A", 20), order("B", 20)], dies=dies, cavities=cavities) == near(100 + 15)


def test_a_change_of_alloy_is_paid_for_once_however_little_is_cast_of_it():
    facts = [{"alloy": "Al"}, {"alloy": "Zn"}, {"alloy": "Zn"}]
    tables = {
        "machines": [{"machine": "M1", "mounted": "A"}],
        "changeovers": [{"from": "Al", "to": "Zn", "extra_cost": 400}],
    }
    assert bound_of([order("B", 10), order("C", 10)], "ABC", facts=facts, **tables) == near(2 * 100 + 400)


def test_the_first_die_of_a_frame_takes_a_whole_set_up():
    facts = [{}, {"group": "frame"}, {"group": "frame"}]
    changeovers = [{"from": "frame", "to": "frame", "setup_cost": 30}]
    tables = {"machines": [{"machine": "M1", "mounted": "A"}], "changeovers": changeovers}
    assert bound_of([order("B", 10), order("C", 10)], "ABC", facts=facts, **tables) == near(100 + 30)


def test_only_the_first_set_up_is_free_where_the_changeover_table_has_all_the_costs():
    changeovers = [{"from": a, "to": b, "setup_cost": 70} for a in "ABC" for b in "ABC" if a != b]
    orders, facts = [order(name, 10) for name in "ABC"], [{"setup_cost": 0}] * 3
    assert bound_of(orders, "ABC", facts=facts, changeovers=changeovers) == near(2 * 70)


def test_each_service_is_followed_by_a_set_up():
    # 20 shots are left before the first service, so 81 need two more lots of up to 60.
    dies = [{"die": "D", **DIE, "service_shots": 60, "shots_since_service": 40}]
    tables = {"dies": dies, "facts": [{"die": "D"}], "machines": [{"machine": "M1", "mounted": "A"}]}
    assert bound_of([order("A", 81)], "A", **tables) == near(2 * 100)


def test_a_second_die_needs_a_set_up_of_its_own():
    # Two machines must both cast all that they can in S1.
    tables = {"facts": [{"dies": 2}], "machines": [{"machine": "M1"}, {"machine": "M2"}]}
    assert bound_of([order("A", 180, 1)], "A", **tables) == near(2 * 100, 0.9)


def test_a_buffer_counts():
    # Ten pieces at 1 a day for three days are cheaper than a set-up.
    assert bound_of([], "A", facts=[{"safety_stock": 10, "safety_cost": 1}]) == near(30)


def test_operators_count():
    # One operator tends one machine, so 100 pieces are cast a day early.
    shifts = tiny_plant().shifts.assign(operators=1)
    tables = {"machines": [{"machine": "M1", "mounted": "A"}, {"machine": "M2", "mounted": "B"}], "shifts": shifts}
    assert bound_of([order("A", 100), order("B", 100)], holding_cost=0.5, **tables) == near(100 * 0.5)


def test_it_finds_the_high_prices_of_an_overloaded_plant():
    # The machine has 300 minutes for 600 pieces. Those that are short pay for the last day and ten more.
    orders, facts = [order("A", 300), order("B", 300)], [{"setup_min": 0, "setup_cost": 0}] * 2
    assert bound_of(orders, facts=facts) == near(300 * 50 * 11)
