"""100 pieces of A wait to be trimmed in S1, which is under way when the floor puts them on hold."""

from dataclasses import replace

import pandas as pd
import pytest

from meltplan.models.board.holds import with_holds
from meltplan.models.ledger.capture import capture
from tests.models.steps.lines import at, line, trim, waiting
from tests.nights import defect, night, order, run


@pytest.fixture(scope="module")
def planned():
    plant = line([trim()], [order("A", 100, 1)], stock=[waiting(100, 1)])
    return plant, night(plant, 0).memory


def tonight(plant, memory, quantity, step, ready=None, exported=0.0, days=1):
    hold = {
        "machine": "M1",
        "product": "A",
        "step": step,
        "quantity": quantity,
        "entered": at(1, 6.1),
        "exported": exported,
    }
    holds = pd.DataFrame([hold]).assign(ready=pd.Series([ready], dtype="datetime64[us]"))
    plant = with_holds(capture(replace(plant, entered_holds=holds), at(days, 22), memory)).plant
    return plant.products["stock"].item(), plant.work_in_progress[["step", "quantity"]].to_numpy().tolist()


@pytest.mark.parametrize(("ready", "left"), [(None, []), (at(3, 6), [[1, 60]]), (at(1, 20), [[1, 60]])], ids=str)
def test_held_pieces_are_not_taken_to_have_been_worked_even_once_they_are_released(planned, ready, left):
    assert tonight(*planned, 60, 1, ready) == (40, left)


def test_the_export_has_a_hold_only_if_it_is_at_the_same_step():
    def stock(*held):
        rows = [{"product": "A", "status": "hold", "quantity": pieces, "step": step} for pieces, step in held]
        products = [{"product": "A", "cycle_min": 1, "setup_min": 0, "stock": 100}]
        return tonight(line([trim()], [], products=products, stock=rows), None, 30, 0, exported=40.0)[0]

    assert [stock((70, None)), stock((30, None)), stock((40, None), (30, "1"))] == [100, 100, 70]


@pytest.mark.parametrize(
    ("cast", "scrap", "stock"),
    [
        (["S1"], defect("S2", "A", 20), 70),
        (["S1"], defect("S2", "A", 50), 50),
        (["S1"], defect("S1", "A", 20), 50),  # the shift's own scrap
        (["S1", "S2"], defect("S2", "A", 20), 150),  # of newer pieces
        (["S1", "S2"], defect("S2", "A", 20, cast_shift="S1"), 170),
        (["S1", "S2"], defect("S2", "A", 30), 170),
    ],
)
def test_held_pieces_that_are_scrapped_come_off_the_stock_once(cast, scrap, stock):
    """Each shift casts 100, and 30 of the first's are put on hold."""
    plant = line([], [], production=[run(shift, "A", 100) for shift in cast], defects=[scrap])
    assert tonight(plant, None, 30, 0, days=2) == (stock, [])
