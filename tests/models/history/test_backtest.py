"""The backtest must not flatter meltplan."""

import pandas as pd
import pytest

from meltplan.models.errors import InputError
from meltplan.models.history.backtest import backtest
from meltplan.models.history.conditions import Conditions
from meltplan.models.history.record import Record
from meltplan.models.ledger.books import add_up
from meltplan.models.ledger.memory import Memory
from meltplan.models.recovery.replan import replan
from tests.models.history.plants import A, B, cast, past, worked
from tests.nights import changed, defect, order
from tests.plants import day, tiny_plant

TWO = [{"machine": "M1"}, {"machine": "M2"}]


def work_of(found, side="planned"):
    return found.tables["work"].query("side == @side")


@pytest.mark.parametrize("basis", ["opening", "current"])
def test_a_plant_that_cast_the_wrong_order_first_is_beaten_from_the_same_stock(basis):
    orders = [order("A", 110, 2, placed=day(0), delivered=110), order("B", 90, 3, placed=day(0), delivered=90)]
    products = [A | {"stock": 20 * (basis == "opening")}, B]
    log = [cast(1, "B", 45), cast(2, "B", 45), cast(3, "A", 90)]
    found = backtest(past(log, products=products, orders=orders, settings={"stock_basis": basis}))
    shown = ("orders_on_time", "orders_late", "die_changes", "good_pieces", "pieces_to_make")
    assert [[found.figures[side][name] for name in shown] for side in ("actual", "planned")] == [
        [1, 1, 1, 180, 0],
        [2, 0, 1, 180, 0],
    ]
    assert (found.figures["check"]["replayed"], found.warnings) == (180, [])


def test_the_floor_has_the_logs_speed_cavities_and_scrap_and_not_the_stated_ones():
    log = [cast(n, "A", 80, cavities=3) for n in range(1, 6)]
    bad = [defect(f"S{n}", "A", 24) for n in range(1, 6)]
    plant = past(log, products=[A | {"cavities": 4}], defects=bad, orders=[order("A", 5000, 5)])
    found = backtest(changed(plant, machines=[{"machine": "M1", "mounted": "A"}]), day(0), day(2))
    assert work_of(found)[["cycles", "pieces", "scrap"]].to_numpy().tolist() == [[80, 240, 24]] * 3
    assert "there is no `placed`" in found.warnings[0]


def test_set_ups_take_as_long_as_the_log_shows():
    lots = [cast(3 * lot + n + 1, "AB"[lot % 2], 100 if n else 60) for lot in range(7) for n in range(3)]
    assert Conditions(Record.of(past(lots, days=22))).setup_factor("tool_change") == pytest.approx(4)


def test_no_more_presses_run_than_the_plant_manned_and_the_most_urgent_goes_on():
    log = [cast(1, "A", 90), cast(1, "B", 90, "M2"), cast(2, "A", 100), cast(4, "A", 100), cast(4, "B", 100, "M2")]
    routings = [{"product": "A", "machine": "M1"}, {"product": "B", "machine": "M2"}]
    orders = [order("A", 2000, 9), order("B", 2000, 2)]
    found = backtest(past(log, machines=TWO, routings=routings, orders=orders), day(1), day(3))
    assert work_of(found)[["shift", "product"]].to_numpy().tolist() == [["S2", "B"], ["S4", "A"], ["S4", "B"]]


def test_a_stop_takes_its_minutes_and_is_not_foreseen():
    seen, stop = [], {"resource": "M1", "start": day(1.5), "end": day(2.25)}
    log = [cast(1, "A", 90), cast(2, "A", 50), cast(3, "A", 75)]
    plant = past(log, products=[A], orders=[order("A", 900, 3)], downtime=[stop])
    found = backtest(plant, planner=lambda state: seen.append(state.problem.minutes[0, 0]) or replan(state))
    assert (seen, work_of(found)["cycles"].tolist()) == ([100, 100, 50], [90, 50, 75])


def test_the_same_run_has_the_same_scrap_and_overtime_counts_as_it_was_worked():
    log, shifts = [cast(n, "A", 80) for n in range(1, 7)], tiny_plant(10).shifts.assign(overtime_min=25)
    tables = {"products": [A], "machines": [{"machine": "M1", "mounted": "A"}], "shifts": shifts}
    plant = past(log, defects=[defect("S4", "A", 40)], orders=[order("A", 2000, 5)], **tables)
    found = backtest(plant, day(3), day(3))
    assert work_of(found)[["cycles", "scrap"]].to_numpy().tolist() == [pytest.approx([100, 50], abs=1)]
    assert [found.figures[side]["overtime_min"] for side in ("actual", "planned")] == [0, pytest.approx(25, abs=1)]


def test_a_die_that_stopped_late_in_a_shift_still_cast_in_it():
    stop = {"resource": "A", "start": day(0.95), "end": day(1)}
    found = backtest(past([cast(1, "A", 90)], products=[A], orders=[order("A", 90, 1)], downtime=[stop]))
    assert (found.figures["check"]["error"], found.figures["planned"]["orders_on_time"]) == (0, 1)


def test_the_check_fails_where_the_tables_do_not_allow_what_the_plant_did():
    routings = [{"product": name, "machine": "M1"} for name in "AB"]
    plant = past([cast(1, "A", 90), cast(1, "B", 30, "M2")], machines=TWO, routings=routings, orders=[order("A", 9)])
    found = backtest(plant)
    assert found.figures["check"] == {"logged": 120, "replayed": 90, "error": -0.25, "passed": False}
    assert found.warnings[0].startswith("Do not trust")


def test_open_orders_alone_are_refused():
    with pytest.raises(InputError, match="only open orders"):
        backtest(past([cast(1, "A", 90)], orders=[order("A", 9)], settings={"stock_basis": "current"}))


def first_plan(plant):
    """That of the night after day 4, with all that it was made from."""
    told = []

    def planner(state):
        told.append((state.plant, (planned := replan(state)).plan.schedule))
        return planned

    backtest(plant, day(4), day(4), planner=planner)
    known, schedule = told[0]
    return [schedule, known.orders, known.routings, known.products, known.shifts, known.downtime, known.availability]


def test_deleting_the_future_changes_nothing_in_a_nights_plan():
    def tables(future):
        release = {"product": "B", "issued": day(1), "due": day(9), "quantity": 70}
        shipment = {"date": day(2), "product": "B", "quantity": 5}
        later = [cast(n, "A", 65, cavities=2) for n in range(6, 10)] + [cast(6, "B", 80, "M2")]
        return {
            "production": [cast(n, "A", 90) for n in range(1, 6)] + later * future,
            "defects": [defect("S2", "A", 4)] + [defect("S7", "A", 60, cast_shift="S3")] * future,
            "orders": [order("A", 700, 9, placed=day(0))] + [order("B", 99, 7, placed=day(4.5))] * future,
            "releases": [release] + [release | {"issued": day(5), "quantity": 300}] * future,
            "shipments": [shipment] + [shipment | {"date": day(4)}] * future,
            "downtime": [{"resource": "M1", "start": day(6), "end": day(7)}] * future,
        }

    whole, cut = (first_plan(past(machines=TWO, **tables(future))) for future in (True, False))
    for ours, theirs in zip(whole, cut, strict=True):
        pd.testing.assert_frame_equal(ours, theirs)
    assert set(whole[0]["machine"]) == {"M1"} and whole[0]["shots"].sum() > 400


@pytest.mark.slow
def test_stations_take_over_what_the_log_left_and_work_at_its_speed():
    # S5 and S6 have no rows, and K's receipts are in no table. Neither may keep the station idle.
    tables = {
        "products": [A | {"stock": 900}, {"product": "P"}, {"product": "K", "stock": 240}],
        "routings": [{"product": "A", "machine": "M1"}],
        "bom": [{"product": "P", "component": name} for name in "AK"],
        "steps": [{"product": "P", "step": 1, "station": "CNC", "cycle_min": 1}],
    }
    log = [cast(1, "A", 90), *(worked(n, "P", 1, 80) for n in (1, 2, 3, 4, 7, 8, 9))]
    plant = past(log, orders=[order("P", 600, 8, placed=day(0))], settings={"iterations": 500}, **tables)
    milled = work_of(backtest(plant, day(6), day(7))).query("step == 1").set_index("shift")["pieces"]
    assert milled.index.tolist() == ["S7", "S8"] and milled.between(78, 86).all()
    books = add_up(plant, day(9), Memory.blank())
    assert books.horizon.products["stock"].tolist()[1] == 7 * 80
