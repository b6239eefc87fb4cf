"""The search for sequences, against the evaluator and against a dynamic programme."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

from meltplan.data.generator import generate_plant
from meltplan.models.casting.build import build_problem
from meltplan.models.casting.cooling import sequencing_scale
from meltplan.models.casting.parameters import Parameters
from meltplan.models.casting.pins import keep_pins
from meltplan.models.casting.sequencing.fixed import Fixed
from meltplan.models.casting.sequencing.sequencer import Sequencer
from meltplan.models.casting.sequencing.state import can_sequence
from meltplan.models.changes import changes
from meltplan.models.planning.solve import solve, starting_plan
from meltplan.models.verify import verify
from tests.nights import order
from tests.plants import day, evaluated, tiny_plant
from tests.random_plants import busy_plant


def cooled(plant, moves, cores=1, released=None, frozen=0, change_cost=0.0, busy_min=None):
    start = starting_plan(build_problem(plant), released, frozen, change_cost)
    sequencer = Sequencer(Fixed(keep_pins(start, Parameters())), np.random.default_rng(0), Parameters(), busy_min)
    for _ in sequencer.cool(sequencer.problem.usual_setup_cost, moves, cores=cores):
        pass
    return sequencer


def one_shot_a_day(seed, days=14, products=4):
    """Discrete lot sizing with changeover costs, and its least cost by dynamic programming."""
    random = np.random.default_rng(seed)
    change = random.integers(50, 200, (products, products)) * (1 - np.eye(products, dtype=int))
    orders = [(int(random.integers(products)), int(due)) for due in random.choice(range(1, days), 10, replace=False)]
    dues = [sorted(due for owner, due in orders if owner == product) for product in range(products)]

    @cache
    def least(today, on, done):
        waiting = [product for product in range(products) if done[product] < len(dues[product])]
        if any(dues[product][done[product]] < today for product in waiting):
            return np.inf
        costs = [least(today + 1, on, done)] if waiting else [0]
        for product in waiting:
            after = tuple(count + (other == product) for other, count in enumerate(done))
            held = 10 * (dues[product][done[product]] - today)
            costs.append(change[on, product] + held + least(today + 1, product, after))
        return min(costs)

    facts = {"cycle_min": 100, "setup_min": 0, "holding_cost": 10, "late_cost": 1e4}
    plant = tiny_plant(
        days=days,
        products=[{"product": f"P{product}", **facts} for product in range(products)],
        machines=[{"machine": "M1", "mounted": "P0"}],
        changeovers=[{"from": f"P{a}", "to": f"P{b}", "setup_cost": cost} for (a, b), cost in np.ndenumerate(change)],
        orders=[
            {"order": f"O{due}", "product": f"P{owner}", "quantity": 1, "due": day(due + 1)} for owner, due in orders
        ],
    )
    return plant, least(0, 0, (0,) * products)


@pytest.mark.parametrize("seed", range(5))
def test_discrete_lot_sizing_equals_its_dynamic_programme(seed):
    plant, optimum = one_shot_a_day(seed)
    sequencer = cooled(plant, 100_000)
    assert verify(plant, sequencer.plan().schedule).cost == pytest.approx(optimum)
    assert sequencer.cost() == pytest.approx(optimum)


@pytest.mark.parametrize("load", [0.6, 1.1])
@pytest.mark.parametrize("settings", [{}, {"safety_days": 1, "cover_days": 2, "late_order_cost": 50}])
def test_with_ample_melt_its_cost_is_near_the_evaluators(load, settings):
    plant = generate_plant(4, 16, 6, seed=2, load=load).with_settings(**settings)
    sequencer = cooled(replace(plant, furnaces=plant.furnaces.assign(capacity_kg=1e6)), 30_000)
    assert sequencer.cost() == pytest.approx(sequencer.plan().objective, rel=0.05 if settings else 0.02)


@pytest.mark.parametrize("cores", [1, 2])
def test_it_casts_each_need_once_and_books_the_melt_that_the_plan_pours(cores):
    sequencer = cooled(generate_plant(8, 30, 6, seed=1), 200_000, cores)
    found, plan = sequencer.sequences, sequencer.plan()
    lots = np.concatenate([row[:count] for row, count in zip(found.lots, found.machine_states["lots"], strict=True)])
    assert sorted(need for lot in lots for need in range(lot["first"], lot["stop"])) == list(range(sequencer.needs))
    melt_kg, poured_kg = plan.problem.budgets[:3], plan.by_alloy(plan.runs["shots"] * plan.modes["shot_kg"])
    assert melt_kg - found.budgets_left[:3].clip(0) == pytest.approx(poured_kg, abs=0.05 * melt_kg.max())


@pytest.mark.parametrize("seed", range(6))
def test_its_plans_keep_the_rules_that_it_leaves_out(seed):
    plant = busy_plant(seed, machines=4, products=8, days=7).with_settings(carry_over=True)
    plant = replace(plant, pins=plant.pins[:0])
    assert can_sequence(build_problem(plant))
    plan = cooled(plant, 5_000).plan()
    assert plan.shots.any()
    assert verify(plant, plan.schedule).violations == ()


def test_a_family_die_casts_for_whichever_of_its_products_needs_more():
    # A shot gives 2 LEFT and 1 RIGHT. The first day needs 40 shots for LEFT, and by the third RIGHT needs 90.
    plant = tiny_plant(
        products=[{"product": "LEFT", "stock": 20, "holding_cost": 1}, {"product": "RIGHT", "holding_cost": 1}],
        dies=[{"die": "D", "cycle_min": 1, "setup_min": 10}],
        cavities=[{"die": "D", "product": "LEFT", "cavities": 2}, {"die": "D", "product": "RIGHT", "cavities": 1}],
        orders=[order("LEFT", 100, due=1), order("RIGHT", 90, due=3)],
    )
    assert can_sequence(build_problem(plant))
    assert cooled(plant, 2_000).plan().shots.tolist() == [[40, 0, 50]]


def test_it_finds_a_cheaper_plan_for_a_full_plant_than_annealing_alone():
    plant = generate_plant(8, 60, 12, seed=1, load=0.8).with_settings(iterations=100_000)
    assert solve(plant).cost < 0.98 * solve(plant, params=Parameters(sequence=False)).cost


def runs(*rows):
    """Each as (shift, machine, product, shots)."""
    return pd.DataFrame(rows, columns=["shift", "machine", "product", "shots"]).assign(position=1)


def shots_of(plan):
    cast = plan.schedule[plan.schedule["shots"] > 0]
    return [*cast[["shift", "machine", "product", "shots"]].itertuples(index=False, name=None)]


def product(name, **facts):
    return {"product": name, "cycle_min": 1, "setup_min": 10, "setup_cost": 50, "holding_cost": 0.1} | facts


def test_it_casts_only_what_a_frozen_shift_leaves_and_on_the_die_that_this_left_on():
    # The frozen 40 leave 100, which fill the last shift only if they need no set-up.
    plant = tiny_plant(days=2, products=[product("A")], orders=[order("A", 140, due=2)])
    sequencer = cooled(plant, 500, released=runs(("S1", "M1", "A", 40)), frozen=1)
    assert shots_of(sequencer.plan()) == [("S1", "M1", "A", 40), ("S2", "M1", "A", 100)]
    assert sequencer.cost() == pytest.approx(50 + 40 * 0.1, abs=0.1)


def test_it_plans_around_a_pinned_lot():
    # The pin fills day 2, and serves A's order. So B's lot for that day must run on the first.
    plant = tiny_plant(
        products=[product("A"), product("B")],
        orders=[order("A", 90, due=3), order("B", 50, due=2)],
        pins=[{"shift": "S2", "machine": "M1", "product": "A", "shots": 90}],
    )
    assert shots_of(cooled(plant, 500).plan()) == [("S1", "M1", "B", 50), ("S2", "M1", "A", 90)]


@pytest.mark.parametrize(("change_cost", "machine"), [(6, "M1"), (11, "M2")])
def test_a_released_lot_moves_only_if_that_saves_more_than_its_changes(change_cost, machine):
    # A's die is on M1, which saves a set-up of 50. To move its 3 runs there changes 6.
    plant = tiny_plant(
        products=[product("A")],
        machines=[{"machine": "M1", "mounted": "A"}, {"machine": "M2"}],
        orders=[order("A", 250, due=3)],
    )
    released = runs(("S1", "M2", "A", 50), ("S2", "M2", "A", 100), ("S3", "M2", "A", 100))
    plan = cooled(plant, 3_000, released=released, change_cost=change_cost).plan()
    assert {*plan.schedule["machine"]} == {machine}


def test_it_cuts_lots_where_a_die_needs_its_service():
    # One lot of 160 would be cheapest, but the die casts 100 between services. Day 2 is its service.
    plant = tiny_plant(
        products=[{"product": "A", "holding_cost": 0.01}, product("B")],
        dies=[
            {"die": "D", "cycle_min": 1, "setup_min": 10, "setup_cost": 50, "service_shots": 100, "service_hours": 24}
        ],
        cavities=[{"die": "D", "product": "A", "cavities": 1}],
        orders=[order("A", 80, due=1), order("A", 80, due=3) | {"order": "more"}, order("B", 20, due=3)],
    )
    of_a = [run for run in shots_of(cooled(plant, 3_000).plan()) if run[2] == "A"]
    assert of_a == [("S1", "M1", "A", 80), ("S3", "M1", "A", 80)]


def short_handed():
    """Three machines, and on the second day an operator for one. Only A's needs every day."""
    plant = tiny_plant(
        products=[product(name) for name in "ABC"],
        machines=[{"machine": f"M{name}", "operators": 1} for name in "BAC"],
        routings=[{"product": name, "machine": f"M{name}"} for name in "ABC"],
        orders=[order("A", 280, due=3), order("B", 120, due=3), order("C", 120, due=3)],
    )
    return replace(plant, shifts=plant.shifts.assign(operators=[3.0, 1.0, 3.0]))


def test_the_machines_that_can_spare_a_shift_are_those_that_get_no_operator():
    plan = cooled(short_handed(), 2_000, busy_min=cooled(short_handed(), 2_000).busy_min()).plan()
    assert [run[1] for run in shots_of(plan) if run[0] == "S2"] == ["MA"]
    assert not plan.backlog.any()


def test_lateness_sets_the_scale_where_it_outweighs_set_ups():
    # Nothing is cast, so 90 pieces are a day late at 100 each. A fifth of that, over two lots, is 900.
    plant = tiny_plant(
        products=[product("A", late_cost=100)], orders=[order("A", 90, due=3)], settings={"shortage_days": 0}
    )
    assert sequencing_scale(evaluated(plant, runs()), 2, Parameters()) == pytest.approx(900)
    assert sequencing_scale(evaluated(plant, runs(("S3", "M1", "A", 90))), 2, Parameters()) == 50


def test_a_full_plant_is_sequenced_anew_around_its_frozen_shift():
    plant = generate_plant(12, 80, 12, seed=1, load=0.85).with_settings(iterations=150_000)
    plant_before = replace(plant, orders=plant.orders[np.arange(len(plant.orders)) % 5 > 0])
    released = solve(plant_before, params=Parameters(bound=False)).schedule
    sequenced, annealed = (
        solve(plant, start=released, frozen=1, change_cost=5, params=Parameters(sequence=own, bound=False))
        for own in (True, False)
    )
    assert sequenced.cost < 0.95 * annealed.cost
    assert changes(released, sequenced.schedule, plant.shifts.head(1)).empty
    assert verify(plant, sequenced.schedule).violations == ()
