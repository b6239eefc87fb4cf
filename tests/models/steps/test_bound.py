"""The bound of a plant with steps is for its whole cost."""

import math
from dataclasses import replace
from random import Random

import pytest

from meltplan.models.casting.bound.ascent import Effort
from meltplan.models.planning.draws import casting_problem
from meltplan.models.planning.solve import solve
from meltplan.models.steps.bound import lower_bound
from meltplan.models.steps.build import build_line
from tests.models.steps.lines import A, at, line, step, trim, waiting
from tests.models.steps.toy_lines import least_cost, toy_line
from tests.nights import night, order

CAST = A | {"setup_cost": 100, "holding_cost": 0.1, "late_cost": 50}


def bound_of(plant, steps=200):
    return lower_bound(build_line(plant, casting_problem(plant)), Effort(steps))


def variants(steps, orders, **tables):
    """L and R are made from A, and cost three times as much to hold."""
    products = [CAST, *({"product": name, "holding_cost": 0.3, "late_cost": 50} for name in "LR")]
    bom, routings = [{"product": name, "component": "A"} for name in "LR"], [{"product": "A", "machine": "M1"}]
    return line(steps, orders, products=products, bom=bom, routings=routings, **tables)


@pytest.mark.parametrize("seed", range(6))
def test_no_plan_of_a_toy_costs_less(seed):
    plant = toy_line(seed)
    assert (bound := bound_of(plant, 100)) > 0
    assert least_cost(plant, under=bound - 1e-6) == math.inf


def test_brute_force_finds_a_plan_that_costs_as_little_as_the_bound():
    plant = toy_line(4)
    assert least_cost(plant, under=(bound := bound_of(plant, 100)) + 1e-6) == pytest.approx(bound)


def small_line(random):
    """With what the toys lack: nights, overtime, benches, speeds, steps that take no time, and buffers."""

    def some_step(product, number):
        facts = {"lead_hours": random.choice([0, 0, 1, 20]), "scrap_rate": random.choice([0, 0, 0.2])}
        if random.random() < 0.35:
            return step(number, product, leaves=random.choice([None, "06:00", "Tue Thu 14:00"]), **facts)
        facts |= {"setup_min": random.choice([0, 200]), "setup_cost": random.choice([0, 20]), "speed_cost": 0.01}
        facts |= {"family": random.choice([None, "F"]), "fastest_min": random.choice([None, 0.5])}
        return step(number, product, station=random.choice("XY"), cycle_min=random.choice([1, 4, 600]), **facts)

    places = [(product, n + 1) for product in "ALR" for n in range(random.randint(product != "A", 2))]
    stock = [
        waiting(random.choice([2, 100]), n, name)
        for name, n in places
        if (name == "A" or n > 1) and random.random() < 0.5
    ]
    plant = variants(
        [some_step(*place) for place in places],
        [
            order(random.choice("ALR"), random.choice([2, 100]), random.randint(1, 6), f"O{n}")
            for n in range(random.randint(1, 2))
        ],
        stock=[row | {"ready": random.choice([None, at(2, 14.5), at(3, 9)])} for row in stock],
        stations=[{"station": "X", "overtime_min": random.choice([0, 120]), "family": random.choice([None, "F"])}],
        availability=[{"resource": "Y", "shift": f"S{random.randint(1, 6)}", "minutes": random.choice([0, 960])}],
        settings={"safety_days": random.choice([0, 0, 1]), "overtime_cost": 0.01},
    )
    costs = {"holding_cost": [random.choice([0, 0.1, 0.3]) for _ in "ALR"], "stock": [random.choice([0, 100]), 0, 0]}
    return replace(plant, products=plant.products.assign(**costs))


@pytest.mark.parametrize("seed", range(3))
def test_the_search_never_passes_under_it(seed):
    plant = small_line(Random(seed))
    assert bound_of(plant) <= solve(plant).cost + 1e-6


def test_variants_share_their_casting_and_their_fixture():
    # One die change and one set-up. The 200 castings of S5 wait a day for S6.
    steps = [trim(product=name, family="F", setup_min=30, setup_cost=40) for name in "LR"]
    assert bound_of(variants(steps, [order("L", 100, 6), order("R", 100, 6)])) == pytest.approx(100 + 40 + 200 * 0.1)


def test_pieces_are_held_until_their_lorry_has_been_and_come_back():
    # Day 2 is the Tuesday. The 100 castings of S2 just catch its lorry, and are due on day 6.
    plant = line([step(lead_hours=48, leaves="Tue 14:00")], [order("A", 100, 6)], products=[CAST])
    assert bound_of(plant) == pytest.approx(100 + 100 * 0.1 * 4)


def test_pieces_on_hold_are_late_at_the_full_price():
    # No casting can be back before day 5. The pieces on hold are free on day 4, for an order of day 2.
    held = waiting(100, 2) | {"status": "hold", "ready": at(4, 6)}
    plant = line([step(lead_hours=90), trim(number=2)], [order("A", 100, 2)], products=[CAST], stock=[held])
    assert bound_of(plant) == pytest.approx(100 * 50 * 2)


def test_a_slow_station_makes_the_first_pieces_wait():
    # TRIM does 240 a shift, so half of the parts are held for a day. The bound leaves out the castings for them.
    bound = bound_of(variants([trim(2, product="L"), trim(product="R")], [order("L", 480, 6)]), 400)
    assert bound == pytest.approx(100 + 480 * 0.1 + 240 * (0.3 - 0.1), rel=0.01)


def test_there_is_none_where_pieces_can_count_as_a_part_and_as_its_component():
    assert bound_of(variants([step(product="L"), trim(product="R")], [order("L", 10, 3)])) is None


def test_a_plan_is_optimal_only_if_its_whole_cost_meets_the_bound():
    plant = line([trim(setup_cost=40)], [order("A", 100, 6)], products=[CAST])
    solved = solve(plant)
    assert (solved.status, solved.cost, solved.bound) == ("optimal", pytest.approx(150), pytest.approx(150))
    # The castings of this one cost less than the bound, and the whole plan more.
    planned = night(
        variants([trim(2, product=name, setup_cost=20_000) for name in "LR"], [order("L", 480, 6)]), 0
    ).planned
    assert (planned.status, planned.plan.cost < planned.bound < planned.whole.cost) == ("feasible", True)
