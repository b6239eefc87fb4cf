"""What leaves each day, and what must arrive each week."""

import pytest

from tests.models.demand.customers import HOUR, A, date, forecast, release, supplier, weekdays
from tests.nights import night, night_at, order
from tests.plants import day

STOPPED = [{"resource": "M1", "start": date(1), "end": date(30)}]


def test_the_shipping_list_has_the_day_the_packs_and_what_is_short():
    # Two days cast 960 of the 1,000 that leave on Tuesday, to be there on Thursday.
    plant = supplier(
        releases=release(1, {4: 990}, customer="Acme"),
        agreements=[{"product": "A", "customer": "Acme", "pack": 250, "transit_days": 2}],
        orders=[order("A", 30, due=9, customer="Spot"), order("A", 5, status="cancelled")],
        forecasts=[forecast(11, 12, 50)],
    )
    rows = night(plant, 0).tables["shipping"][["date", "customer", "due", "quantity", "packs", "short"]]
    assert rows.to_numpy().tolist() == [[date(2), "Acme", day(4), 1000, 4, 40], [date(9), "Spot", day(9), 30, 30, 0]]


def test_during_a_shift_todays_deliveries_still_leave_today():
    done = night_at(supplier(products=[A | {"stock": 50}], releases=release(1, {1: 50})), date(1) + 11 * HOUR, None)
    assert done.tables["shipping"][["date", "short"]].to_numpy().tolist() == [[date(1), 0]]


@pytest.mark.parametrize(("ready", "short"), [(date(3), [0, 0, 10]), (None, [0, 40, 50])])
def test_deliveries_show_the_pieces_that_depend_on_a_hold(ready, short):
    # 60 are good, and 80 on hold: the second line needs 40 of those, and the third the other 40.
    plant = supplier(
        products=[A | {"stock": 60}],
        stock=[{"product": "A", "quantity": 80, "status": "hold", "ready": ready}],
        releases=release(1, {2: 50, 4: 50, 5: 50}),
        downtime=STOPPED,
    )
    rows = night(plant, 0).tables["shipping"]
    assert (list(rows["on_hold"]), list(rows["short"])) == ([0, 40, 40], short)
    assert list(plant.tables["stock"]["status"]) == ["good", "hold"]


def test_a_delivery_that_is_made_in_time_without_the_held_pieces_does_not_depend_on_them():
    held = [{"product": "A", "quantity": 80, "status": "hold"}]
    done = night(supplier(stock=held, releases=release(1, {2: 50})), 0)
    assert (done.totals, list(done.tables["shipping"]["on_hold"])) == ({"A": 50}, [0])


def assembly(**tables):
    """P takes two castings A and three bought bushes."""
    return supplier(
        products=[A, {"product": "P"}, {"product": "BUSH", "stock": 100}],
        routings=[{"product": "A", "machine": "M1"}],
        bom=[{"product": "P", "component": "A", "quantity": 2}, {"product": "P", "component": "BUSH", "quantity": 3}],
        steps=[{"product": "P", "step": 1, "station": "PRESS", "cycle_min": 0.1}],
        **tables,
    )


def test_a_hold_of_castings_holds_up_their_parts():
    held = [{"product": "A", "quantity": 40, "status": "hold"}]
    rows = night(assembly(stock=held, releases=release(1, {4: 30}, "P"), downtime=STOPPED), 0).tables["shipping"]
    assert rows[["short", "on_hold"]].to_numpy().tolist() == [[30, 20]]


def test_bought_components_are_listed_by_week_beyond_their_stock():
    rows = night(assembly(releases=release(1, {2: 20, 4: 30, 5: 10, 10: 50}, "P")), 0).tables["purchases"]
    found = rows[["item", "needed_by", "quantity", "unit"]].to_numpy().tolist()
    assert found == [["BUSH", date(4), 80, "pieces"], ["BUSH", date(10), 150, "pieces"]]


METAL = A | {"alloy": "Al", "shot_kg": 5, "piece_kg": 3, "holding_cost": 1}
FURNACE = {"furnace": "F", "alloy": "Al", "capacity_kg": 5000}


@pytest.mark.parametrize(
    ("alloy", "ingot_kg"),
    [({}, [300, 600]), ({"returns_share": 0.25}, [375, 750]), ({"ingot_stock_kg": 400}, [500])],
)
def test_returns_are_melted_again_as_far_as_the_alloy_allows(alloy, ingot_kg):
    # 100 and 200 shots pour 500 and 1,000 kg, of which two fifths come back.
    alloys = [{"alloy": "Al", "lead_days": 5} | alloy]
    done = night(
        supplier(products=[METAL], furnaces=[FURNACE], alloys=alloys, releases=release(1, {3: 100, 10: 200})), 0
    )
    rows = done.tables["purchases"]
    assert list(rows["quantity"]) == pytest.approx(ingot_kg)
    assert rows.iloc[-1][["item", "unit", "needed_by", "order_by"]].tolist() == ["Al", "kg", date(10), date(5)]
    assert done.tables["melt"]["remelted_kg"].sum() == pytest.approx(1500 * min(alloy.get("returns_share", 1), 0.4))


def test_ingots_past_the_horizon_are_estimated_with_their_melt_loss():
    # 1,000 kg are poured of 1,250 charged, and 400 come back.
    furnaces = [FURNACE | {"melt_loss": 0.2}]
    plant = supplier(products=[METAL], furnaces=furnaces, later_shifts=weekdays(13, 60), releases=release(1, {33: 200}))
    rows = night(plant, 0).tables["purchases"]
    assert rows[["quantity", "estimate"]].to_numpy().tolist() == [[pytest.approx(850), True]]
    assert date(29) <= rows["needed_by"].item() <= date(33)
