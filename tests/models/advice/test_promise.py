import math
from dataclasses import replace

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from meltplan.models.advice.promise import promise
from meltplan.models.errors import InputError
from meltplan.models.planning.solve import solve
from meltplan.models.tables import ORDERS, PLAN
from meltplan.models.verify import verify
from tests.plants import day, outcome, tiny_plant
from tests.random_plants import busy_plant

A = {"product": "A", "cycle_min": 1, "setup_min": 10}
B = A | {"product": "B"}


def plant_with(*orders, products=(A, B)):
    lines = [{"order": "O", "product": p, "quantity": quantity, "due": day(due)} for p, quantity, due in orders]
    return tiny_plant(days=4, products=products, orders=lines, settings={"iterations": 5_000})


def promised(plant, quantity, frozen=0):
    return promise(plant, solve(plant).schedule, frozen, "A", quantity)


@settings(max_examples=4, deadline=None, derandomize=True)
@given(st.integers(1, 200), st.integers(2, 4), st.integers(1, 180))
@pytest.mark.slow
def test_the_date_is_the_one_that_arithmetic_gives_and_can_be_kept(quantity, other_due, other_quantity):
    # The new order goes first if both fit before the other is due, and otherwise second.
    both_min = 10 + quantity + 10 + other_quantity
    days = math.ceil((10 + quantity if both_min <= 100 * other_due else both_min) / 100)
    other = ("B", other_quantity, other_due)
    found = promised(plant_with(other), quantity)
    assert (found.ready, found.shift) == (day(days), f"S{days}")
    booked = plant_with(other, ("A", quantity, days))
    assert verify(booked, found.schedule).violations == ()
    assert set(outcome(booked, found.schedule)["orders"]["status"]) == {"on_time"}


@pytest.mark.parametrize("seed", range(4))
def test_on_plants_with_every_option_a_booked_promise_is_kept_and_no_order_is_later(seed):
    plant = busy_plant(seed, products=4, days=16, iterations=2_000)
    schedule = solve(plant).schedule
    found = promise(plant, schedule, 1, "P0", 120)
    line = ORDERS.complete([{"order": "new", "product": "P0", "quantity": 120, "due": found.ready}])
    booked = replace(plant, orders=pd.concat([plant.orders, line], ignore_index=True))
    assert verify(booked, found.schedule, 1).violations == ()
    assert len(found.changes)
    assert "S0" not in set(found.changes["shift"])
    before, after = outcome(plant, schedule)["orders"], outcome(booked, found.schedule)["orders"]
    assert after["status"].iloc[-1] == "on_time"
    assert (after[["days_late", "short"]].iloc[:-1] <= before[["days_late", "short"]] + 1e-3).all(axis=None)


def test_free_stock_is_promised_at_once_but_not_stock_that_an_order_needs():
    plant = plant_with(("A", 150, 1), products=[A | {"stock": 200}])
    assert (promised(plant, 50).ready, promised(plant, 50).shift) == (day(0), None)
    assert promised(plant, 150).ready == day(2)  # 50 from stock, 90 in S1, and the rest in S2


def test_a_frozen_shift_is_not_used():
    assert promised(plant_with(), 50, frozen=2).ready == day(3)


def test_an_overdue_order_is_served_first():
    assert promised(plant_with(("A", 150, 1)), 50).ready == day(3)  # 10 + 150 + 50 minutes


def test_too_much_for_the_horizon_gets_no_date_but_the_most_there_can_be():
    found = promised(plant_with(("B", 90, 1)), 1_000)
    assert (found.ready, found.pieces_in_horizon) == (None, 290)


def test_a_bad_enquiry_is_refused_with_all_its_faults():
    plant = plant_with(products=[A | {"product": "HOUSING-12"}])
    with pytest.raises(InputError, match=r"(?s)such as 'HOUSING-12'.*above 0"):
        promise(plant, PLAN.complete(), 0, "HOUSING12", -5)
