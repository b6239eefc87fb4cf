"""The defaults of a foundry with a weekly pattern and little time to spare. A day has 100 minutes."""

import pytest

from meltplan.models.ledger.capture import capture
from tests.nights import night, order
from tests.plants import day, tiny_plant

LATER = [{"shift": "later", "start": day(40), "end": day(41), "minutes": 100}]


def foundry(orders, days=30, **tables):
    return tiny_plant(days, settings={"iterations": 5000}, orders=orders, later_shifts=LATER, **tables)


@pytest.mark.parametrize(
    ("pieces", "stock", "days"), [(2300, 0, 2), (2500, 0, 5), (2500, 300, 2), (2900, 0, 6)], ids=str
)
def test_a_stretch_that_is_four_fifths_full_adds_a_share_of_its_work_to_the_safety_days(pieces, stock, days):
    plant = foundry(
        [order("A", pieces, 30)], products=[{"product": "A", "cycle_min": 1, "setup_min": 0, "stock": stock}]
    )
    assert capture(plant, day(0)).plant.safety_days == days
    assert capture(plant.with_settings(safety_days=1), day(0)).plant.safety_days == 1


def test_a_nearly_full_foundry_does_not_idle_first():
    plant = foundry([order("A", 2500, 30)])
    assert ("S3", "A") in night(plant, 0).shots.keys() - night(plant.with_settings(safety_days=2), 0).shots.keys()


def test_where_pieces_have_no_price_one_large_order_is_late_and_not_two_small_ones():
    # A's shots give four pieces, so by pieces alone it would have all three days.
    products = [
        {"product": name, "cycle_min": 1, "setup_min": 0, "cavities": n}
        for name, n in zip("ABC", (4, 1, 1), strict=True)
    ]
    orders = [order("A", 1600, 3), order("B", 10, 3), order("C", 10, 3)]
    status = night(foundry(orders, 3, products=products), 0).tables["orders"]["status"]
    assert status.tolist() == ["short", "on_time", "on_time"]
