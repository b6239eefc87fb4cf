"""The search at the stations, on plants whose best plan is derived beside them. All pieces wait for their one step."""

import numpy as np
import pytest

from meltplan.models.casting.build import build_problem
from meltplan.models.steps.batches import peg
from meltplan.models.steps.build import build_line
from meltplan.models.steps.guides import with_pins
from meltplan.models.steps.network import Network
from meltplan.models.steps.parameters import StepParameters
from meltplan.models.steps.search.annealer import cooled, with_all_placed
from tests.models.steps.lines import A, line, planned, step, trim, waiting
from tests.nights import order


def annealed(plant):
    """From a heat at which a set-up of 100 counts for nothing, to one at which none is accepted."""
    shop = build_line(plant, build_problem(plant))
    first = with_all_placed(Network.of(shop, peg(shop, with_pins(shop, []), 10.0)))
    return cooled(first, np.random.default_rng(0), StepParameters(), (10_000.0, 1.0), 20_000)


def test_a_cooling_ends_with_one_set_up_for_each_family():
    # The 8 × 30 pieces and eight set-ups take 320 minutes of day 1, and holding them all for six days costs under 15.
    names = "ABCDEFGH"
    plant = line(
        [trim(product=name, setup_min=10, setup_cost=100) for name in names],
        [order(name, 5, due, f"{name}{due}") for name in names for due in range(1, 7)],
        products=[A | {"product": name} for name in names],
        stock=[waiting(30, 1, name) for name in names],
    )
    assert annealed(plant).slots["setup_cost"].sum() == 8 * 100


def test_a_pinned_batch_stays_when_its_lot_would_be_cheaper_elsewhere():
    # TRIM is set up for the pin, so it does the other 30 on day 2. With no pin, SAW would do all for 50.
    steps = [trim(setup_cost=100), step(station="SAW", cycle_min=1, setup_cost=50)]
    pin = {"shift": "S1", "machine": "TRIM", "product": "A", "step": "1", "pieces": 70, "shots": 0}
    found = annealed(line(steps, [order("A", 100, 2)], stock=[waiting(100, 1)], pins=[pin]))
    assert set(found.line.station_names[found.slots["station"]]) == {"TRIM"}


@pytest.mark.parametrize(("late_order_cost", "late"), [(0, ["B", "C"]), (1_000, ["A"])])
def test_a_price_on_late_orders_makes_one_late_in_place_of_two(late_order_cost, late):
    # Day 1 has time for 480 of the 600 pieces. A day late, 120 of A cost 240, and those of B and C cost 120.
    pieces, late_costs = {"A": 480, "B": 60, "C": 60}, {"A": 2, "B": 1, "C": 1}
    plant = line(
        [trim(product=name) for name in pieces],
        [order(name, count, 1) for name, count in pieces.items()],
        products=[A | {"product": name, "late_cost": cost} for name, cost in late_costs.items()],
        stock=[waiting(count, 1, name) for name, count in pieces.items()],
        settings={"late_order_cost": late_order_cost},
    )
    assert planned(plant).tables["orders"].query("status == 'late'")["product"].tolist() == late
