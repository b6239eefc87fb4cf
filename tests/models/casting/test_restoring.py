"""A released lot comes back unless its change saves something."""

import numpy as np
import pandas as pd
import pytest

from meltplan.models.casting.build import build_problem
from meltplan.models.casting.evaluation import evaluate, to_runs
from meltplan.models.casting.incumbent import Incumbent
from meltplan.models.casting.parameters import Parameters
from meltplan.models.casting.restoring import restore_lots
from meltplan.models.planning.solve import solve, starting_plan
from tests.nights import order, run
from tests.plants import tiny_plant

FACTS = {"cycle_min": 1, "setup_min": 10, "setup_cost": 50, "holding_cost": 0.1, "late_cost": 5}
PRODUCTS = [{"product": name, **FACTS} for name in "AB"]


def restored(orders, released, found, change_cost):
    problem = build_problem(tiny_plant(products=PRODUCTS, orders=orders))
    start = starting_plan(problem, pd.DataFrame(released), 0, change_cost)
    incumbent = Incumbent(evaluate(start.problem, to_runs(problem, pd.DataFrame(found))), Parameters(), np.inf)
    restore_lots(incumbent, start)
    return incumbent.best.schedule[["shift", "product", "setup_min", "shots"]].to_numpy().tolist()


@pytest.mark.parametrize(("change_cost", "shots"), [(0.06, [61, 99]), (0.04, [60, 100])])
def test_a_shot_stays_moved_only_if_that_saves_more_than_its_two_changes(change_cost, shots):
    # It saves a day's holding, of 0.1.
    released, found = ([run("S2", "A", early, 10), run("S3", "A", 160 - early)] for early in (61, 60))
    assert [row[-1] for row in restored([order("A", 160)], released, found, change_cost)] == shots


def test_a_set_up_that_was_split_for_nothing_is_whole_again_and_keeps_its_turn():
    released = [run("S2", "A", 30, 10), run("S2", "B", 50, 10, 2), run("S3", "B", 100)]
    found = [run("S1", "A", 0, 9.5), run("S2", "A", 30, 0.5), *released[1:]]
    orders = [order("A", 30, due=2), order("B", 150)]
    assert restored(orders, released, found, 5) == [["S2", "A", 10, 30], ["S2", "B", 10, 50], ["S3", "B", 0, 100]]


def test_a_search_that_moves_one_lot_leaves_the_other_as_it_was():
    # Each machine has its own two products. B's order has moved from the first day to the last.
    machines = range(30)
    plant = tiny_plant(
        days=5,
        products=[{"product": f"{name}{m}", **FACTS} for m in machines for name in "AB"],
        machines=[{"machine": f"M{m}"} for m in machines],
        routings=[{"product": f"{name}{m}", "machine": f"M{m}"} for m in machines for name in "AB"],
        orders=[order(f"{name}{m}", 80, due) for m in machines for name, due in (("A", 3), ("B", 5))],
        settings={"iterations": 20_000},
    )
    released = pd.DataFrame(
        run(shift, f"{name}{m}", 80, 10, machine=f"M{m}")
        for m in machines
        for name, shift in (("B", "S1"), ("A", "S3"))
    )
    schedule = solve(plant, start=released, change_cost=5, params=Parameters(milp=False, bound=False)).schedule
    of_a = schedule[schedule["product"].str.startswith("A")]
    assert of_a[["shift", "setup_min", "shots"]].to_numpy().tolist() == [["S3", 10, 80]] * 30
