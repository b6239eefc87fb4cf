"""Every figure here is worked out by hand. Day 1 is a Monday."""

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from meltplan.models.errors import InputError
from meltplan.models.history.last_day import last_day
from meltplan.models.history.record import Record
from meltplan.models.history.scorecard import PastPlan, scorecard
from meltplan.models.history.stock import completed
from tests.models.history.plants import A, B, cast, past, worked
from tests.nights import changed, defect, night, order, run
from tests.plants import day

LOG = [cast(1, "A", 90), cast(2, "A", 40), cast(2, "B", 30), cast(3, "B", 50), cast(8, "A", 80)]
BAD = [defect("S1", "A", 9, reason="pores"), defect("S3", "B", 5, kind="rework"), defect("S4", "B", 1, reason="flash")]


def figures(plant, *names, **options):
    found = scorecard(plant, **options).figures
    return [found[name] for name in names]


def test_oee_is_split_as_iso_22400_splits_it():
    half_a_day = {"resource": "M1", "start": day(2), "end": day(2.25)}
    card = scorecard(past(LOG, defects=BAD, downtime=[half_a_day]))
    # Four shifts of 100 minutes lose two die changes and a stop of 25. They cast 290, of which 15 are not good.
    factors = {"availability": 355 / 400, "performance": 290 / 355, "quality": 275 / 290, "oee": 275 / 400}
    assert {name: card.figures[name] for name in factors} == pytest.approx(factors, abs=1e-4)
    assert card.tables["weeks"]["oee"].tolist() == pytest.approx([195 / 300, 80 / 100])
    assert card.tables["weeks"][["die_changes", "good_pieces"]].to_numpy().tolist() == [[1, 200], [1, 80]]
    assert card.tables["reasons"].to_numpy().tolist() == [["pores", 9, 0.9], ["flash", 1, 0.1]]


def test_a_family_dies_shots_count_once_and_its_inserts_are_no_die_change():
    cavities = [{"die": "D", "product": name, "insert": "one" if name < "C" else "two"} for name in "ABC"]
    plant = past(
        [cast(1, "A", 60), cast(2, "C", 50)],
        products=[{"product": name} for name in "ABC"],
        dies=[{"die": "D", "cycle_min": 1, "setup_min": 30, "insert_min": 5}],
        cavities=cavities,
    )
    assert figures(plant, "good_pieces", "die_changes", "availability", "oee") == [170, 0, 195 / 200, 110 / 200]


@pytest.mark.parametrize("basis", ["opening", "current"])
def test_with_no_shipments_a_line_is_on_time_if_the_stock_covered_it(basis):
    # From 10 in stock there are 91 of A after day 1, 131 after day 2 and 211 after day 8.
    orders = [order("A", 91, 1, "first", delivered=91), order("A", 41, 2, "second", delivered=41), order("A", 70, 8)]
    stock = 10 if basis == "opening" else 211 - 132
    plant = past(LOG, products=[A | {"stock": stock}, B], defects=BAD, orders=orders, settings={"stock_basis": basis})
    lines = scorecard(plant).tables["deliveries"]
    assert lines[["on_time", "complete"]].to_numpy().tolist() == [[True, day(1)], [False, day(8)], [True, day(8)]]
    # The days end with 0, 0, 0, 0, 0, 0, 0 and 9 pieces, and 202 fall due in eight days.
    assert figures(plant, "days_of_stock") == [pytest.approx(9 / 202, abs=1e-4)]


def test_an_export_of_open_orders_alone_gives_no_delivery_figure():
    card = scorecard(past(LOG, orders=[order("A", 500, 2)], settings={"stock_basis": "current"}))
    assert card.figures["on_time_in_full"] is None and "delivered ones too" in card.left_out["on_time_in_full"]


def test_shipments_decide_where_there_are_any_and_the_road_counts():
    orders = [order("A", 50, 3, "near", customer="X"), order("A", 50, 3, "far", customer="Y")]
    orders += [order("B", 20, 4, "part", customer="X")]
    sent = [("near", "A", 50), ("far", "A", 50), ("part", "B", 19)]
    shipments = [{"date": day(2), "order": name, "product": product, "quantity": n} for name, product, n in sent]
    terms = [{"product": "A", "customer": "Y", "transit_days": 1}]
    customers = scorecard(past(LOG, orders=orders, shipments=shipments, agreements=terms)).tables["customers"]
    assert customers[["customer", "lines_due", "lines_on_time"]].to_numpy().tolist() == [["X", 2, 1], ["Y", 1, 0]]


def test_days_before_a_rolling_export_of_shipments_and_long_after_the_log_are_left_out():
    orders = [order("A", 10, 1, "old", delivered=10), order("A", 10, 2, "late", delivered=10), order("A", 10, 5, "new")]
    shipments = [{"date": day(3), "order": name, "product": "A", "quantity": 10} for name in ("late", "new")]
    card = scorecard(past(LOG, orders=[*orders, order("B", 5, 40)], shipments=shipments), last=day(90_000 // 7))
    assert card.tables["deliveries"]["order"].tolist() == ["new"]
    assert [warning[:20] for warning in card.warnings] == ["The log ends on 2027", "The shipments begin "]


def release(issued, received, *lines):
    head = {"product": "A", "customer": "X", "issued": day(issued), "received": received}
    return [head | {"due": day(due), "quantity": quantity} for due, quantity in lines]


def test_a_schedules_line_is_judged_by_the_cumulative_figures_of_its_last_release():
    # By day 2, 4 and 8 the customer requires 1,040, 1,100 and 1,130. It has 1,050, 1,090 and 1,130 by then.
    releases = release(0, 1000, (2, 40), (4, 20)) + release(3, 1050, (4, 50), (8, 30))
    shipments = [{"date": day(n), "product": "A", "quantity": pieces} for n, pieces in ((1, 50), (3, 40), (7, 40))]
    terms = [{"product": "A", "shipped_before": 1000}]
    lines = scorecard(past(LOG, releases=releases, shipments=shipments, agreements=terms)).tables["deliveries"]
    assert lines[["pieces", "on_time"]].to_numpy().tolist() == [[40, True], [60, False], [30, True]]


def test_forecast_error_is_of_the_release_of_four_weeks_before_and_of_the_plants_own_periods():
    releases = release(0, None, (2, 10), (31, 130)) + release(28, None, (31, 100))
    plant = past([cast(1, "A", 9), cast(33, "A", 9)], days=40, releases=releases)
    assert figures(plant, "forecast_error") == [0.3]
    own = [{"product": "A", "start": day(0), "end": day(6), "quantity": 60}]
    assert figures(past(LOG, forecasts=own, orders=[order("A", 80, 3)]), "forecast_error") == [0.25]


def test_adherence_and_melt_are_against_the_plan():
    plan = [run("S1", "A", 80), run("S2", "A", 90), run("S3", "A", 30)]
    products = [one | {"alloy": "Al", "shot_kg": 1} for one in (A, B)]
    plant = past(LOG[:4], plan=plan, products=products, furnaces=[{"furnace": "F", "alloy": "Al", "capacity_kg": 200}])
    # 80, 40 and 0 of the planned shots. The charges are 90, 90 and 50 kg, of which 90, 70 and 50 are poured.
    assert figures(plant, "adherence", "melt_efficiency") == [0.6, pytest.approx(210 / 230, abs=1e-4)]
    assert {"adherence", "melt_efficiency"} <= set(scorecard(changed(plant, plan=[])).left_out)


def test_a_machines_adherence_counts_a_family_dies_shots_once():
    plant = past(
        [cast(1, "A", 20), cast(2, "C", 40)],
        plan=[run("S1", "A", 60), run("S2", "C", 40)],
        products=[{"product": "A"}, {"product": "B"}, A | {"product": "C"}],
        dies=[{"die": "D", "cycle_min": 1, "setup_min": 10}],
        cavities=[{"die": "D", "product": name} for name in "AB"],
    )
    # 20 of the 60 shots that give both A and B, and all 40 of C.
    card = scorecard(plant)
    assert card.tables["machines"]["adherence"].tolist() == [card.figures["adherence"]] == [60 / 100]


def test_a_promise_is_the_last_word_of_a_plan_with_three_days_notice():
    orders = [order("A", 100, 4, "kept"), order("B", 100, 4, "broken"), order("B", 100, 5, "withdrawn")]

    def said(number, *statuses):
        return PastPlan(day(number), pd.DataFrame(orders).assign(status=statuses), pd.DataFrame())

    plans = [said(0, *["on_time"] * 3), said(1, "on_time", "on_time", "late"), said(3, *["late"] * 3)]
    assert figures(past(LOG, orders=orders), "promises_kept", plans=plans) == [0.5]


def test_the_store_gives_the_plan_and_the_rows_that_an_export_has_lost():
    plant = past([], orders=[order("A", 90, 1)], products=[A], settings={"safety_days": 0})
    second = night(changed(plant, production=[cast(1, "A", 45)]), 1, night(plant, 0))
    rolled = changed(plant, production=[cast(2, "A", 45)])
    assert figures(rolled, "good_pieces", "adherence", memory=second.memory) == [90, pytest.approx(90 / 135, abs=1e-4)]


def test_parts_are_ready_by_their_last_logged_step_and_stations_have_an_oee():
    steps = [
        {"product": "P", "step": 1, "station": "CNC", "cycle_min": 2},
        {"product": "P", "step": 2, "lead_hours": 24},
    ]
    plant = past(
        [cast(1, "A", 90), worked(2, "P", 1, 40), worked(3, "P", 1, 30)],
        products=[A, {"product": "P"}],
        routings=[{"product": "A", "machine": "M1"}],
        bom=[{"product": "P", "component": "A"}],
        steps=steps,
        defects=[defect("S2", "P", 4, step="1")],
        orders=[order("P", 36, 3, "first"), order("P", 10, 3, "second")],
    )
    card = scorecard(plant)
    assert card.tables["deliveries"]["complete"].tolist() == [day(3), day(4)]
    station = card.tables["machines"].set_index("machine").loc["CNC"]
    assert station[["performance", "quality"]].tolist() == pytest.approx([140 / 200, 66 / 70])


def test_days_are_chosen_and_those_with_no_log_are_refused():
    assert figures(past(LOG), "good_pieces", "die_changes", first=day(1), last=day(2)) == [120, 1]
    with pytest.raises(InputError, match="runs from 2027-01-04 to 2027-01-11"):
        scorecard(past(LOG), day(4), day(5))
    with pytest.raises(InputError, match="Add the production table"):
        scorecard(past([]))


def test_the_night_tells_of_the_last_day_in_three_lines():
    plant = past(LOG[:3], plan=[run("S2", "A", 80)], defects=[defect("S2", "B", 7, reason="pores")])
    assert last_day(Record.of(plant).books) == [
        "In the day up to 2027-01-06 00:00: 63 good castings, 1 die change, and 50% of the planned shots.",
        "OEE of the presses: 63%.",
        "Scrap found: 7 pieces, 100% of it for pores.",
    ]


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(st.lists(st.integers(1, 9), min_size=1, max_size=4), st.lists(st.integers(-4, 9), min_size=1, max_size=6))
def test_a_line_is_complete_once_the_stock_never_again_falls_short_of_it(asked, arrived):
    lines = pd.DataFrame({"pieces": asked, "due": [day(n) for n in range(len(asked))], "priority": 1, "of": "A"})
    arrivals = pd.DataFrame({"pieces": arrived, "time": [day(n) for n in range(len(arrived))], "of": "A"})
    for number, found in enumerate(completed(lines, arrivals, "of")):
        enough = [sum(arrived[: n + 1]) >= sum(asked[: number + 1]) for n in range(len(arrived))]
        assert found is pd.NaT if not enough[-1] else found == day(next(n for n in range(9) if all(enough[n:])))
