from itertools import accumulate
from random import Random

import pytest

from meltplan.models.advice.why_late import why_late
from meltplan.models.ledger.capture import capture
from tests.models.demand.customers import HOUR, A, date, forecast, open_lines, release, shipment, supplier, weekdays
from tests.nights import changed, night, order


def test_the_newest_release_issued_by_tonight_replaces_the_older_ones():
    rows = [*release(-6, {3: 4000, 9: 100}), *release(1, {4: 4000}), *release(8, {10: 7})]
    assert open_lines(supplier(releases=rows)) == [(4, 4000)]
    assert open_lines(supplier(releases=rows), today=8) == [(10, 7)]


def test_a_release_replaces_only_its_own_customers_and_products():
    rows = [*release(-6, {2: 10}, customer="X"), *release(-6, {3: 20}, "B", customer="Y")]
    rows += [*release(-6, {4: 30}, customer="Y"), *release(1, {5: 40}, customer="Y")]
    plant = supplier(products=[A, A | {"product": "B"}], releases=rows)
    assert sorted(open_lines(plant)) == [(2, 10), (3, 20), (5, 40)]


def test_a_release_of_nothing_cancels():
    assert open_lines(supplier(releases=[*release(-6, {3: 50}), *release(1, {3: 0})])) == []


def test_pieces_on_the_road_are_not_made_again_and_lines_are_whole_packs():
    # 1,400 − 1,300 = 100 are open through the first line, so one pack; 700 through the second, so four.
    plant = supplier(
        releases=release(1, {3: 400, 5: 600}, received=1000),
        agreements=[{"product": "A", "pack": 200, "shipped_before": 900}],
        shipments=[shipment(-9, 100), shipment(-2, 300), shipment(2, 500)],
    )
    assert open_lines(plant) == [(3, 200), (5, 600)]


def test_with_no_cumulative_figure_shipments_count_from_the_day_of_issue():
    shipments = [shipment(-3, 1000), shipment(-2, 100), shipment(1, 350)]
    assert open_lines(supplier(releases=release(-2, {3: 400, 5: 600}), shipments=shipments)) == [(5, 550)]


def test_what_the_customer_has_received_is_never_made_again():
    plant = supplier(releases=release(-2, {3: 400}, received=50_000), shipments=[shipment(1, 100)])
    assert open_lines(plant) == [(3, 300)]
    assert "received 50,000, shipped 0" in night(plant, 0).notes


def test_a_shipment_counts_against_its_own_customer_and_not_if_it_is_for_an_order():
    plant = supplier(
        releases=[*release(-2, {3: 100}, customer="X"), *release(-2, {4: 100}, customer="Y")],
        orders=[order("A", 10, name="SO-1", customer="X")],
        shipments=[shipment(1, 30, customer="X"), shipment(1, 10, customer="X", order="SO-1")],
    )
    assert open_lines(plant, source="releases") == [(3, 70), (4, 100)]


@pytest.mark.parametrize(("in_release", "in_shipment"), [("X", None), (None, "X")])
def test_a_products_only_schedule_needs_no_customer(in_release, in_shipment):
    rows = release(-2, {3: 100}, customer=in_release)
    assert open_lines(supplier(releases=rows, shipments=[shipment(1, 30, customer=in_shipment)])) == [(3, 70)]


@pytest.mark.parametrize("shipped_before", [1000, 1300], ids=["as it was", "moved on"])
def test_an_export_of_the_last_few_days_loses_no_shipment_and_no_order_that_has_gone(shipped_before):
    def agreed(pieces):
        return [{"product": "A", "shipped_before": pieces}]

    recent = [shipment(2, 100, order="agreement"), shipment(2, 70, order="SO-A")]
    plant = supplier(
        releases=release(-3, {9: 1000}, received=1000),
        orders=[order("A", 70)],
        shipments=[shipment(-2, 300, order="agreement")],
        agreements=agreed(1000),
    )
    later = changed(plant, orders=[], shipments=recent, agreements=agreed(shipped_before))
    second = night(later, 2, night(plant, 0))
    third = capture(later, date(4), second.memory)
    assert [list(state.plant.orders["quantity"]) for state in (second.state, third)] == [[600], [600]]


def test_a_week_that_begins_on_sunday_night_has_no_sunday_on_the_road():
    shifts = [*weekdays(1, 12), {"shift": "night", "start": date(7) + 22 * HOUR, "end": date(8) + 6 * HOUR}]
    plant = supplier(shifts=shifts, releases=release(1, {8: 10}), agreements=[{"product": "A", "transit_days": 1}])
    assert open_lines(plant) == [(5, 10)]


def test_a_line_is_ready_the_transit_days_before_it_is_due():
    # Two working days before Tuesday 9, with Friday 5 a holiday, is Thursday 4. Before Sunday 14 it is Thursday 11.
    agreements = [{"product": "A", "transit_days": 2}, {"product": "A", "customer": "Near"}]
    rows = [*release(1, {9: 10, 14: 20}, customer="Far"), *release(1, {9: 30}, customer="Near")]
    plant = supplier(holidays=[5], releases=rows, agreements=agreements, orders=[order("A", 5, due=10)])
    assert open_lines(plant) == [(8, 5), (4, 10), (11, 20), (9, 30)]


def test_orders_and_releases_use_a_forecast_up_and_the_rest_is_spread_over_the_working_days_to_come():
    # 1,000 − 100 ordered − 50 delivered − 150 called off last week − 100 this week = 600, over days 8 to 10 and 12.
    orders = [order("A", 100, due=10), order("A", 50, 2, status="delivered"), order("A", 9, 10, status="cancelled")]
    rows = [*release(1, {3: 150, 9: 999}), *release(8, {9: 100, 15: 999})]
    plant = supplier(
        holidays=[11], orders=[*orders, order("A", 9, 13)], releases=rows, forecasts=[forecast(1, 12, 1000)]
    )
    assert open_lines(plant, today=8, source="forecasts") == [(8, 150), (9, 150), (10, 150), (12, 150)]


def test_an_order_that_was_sent_and_has_left_its_table_still_uses_the_forecast_up():
    plant = supplier(forecasts=[forecast(1, 5, 100)], shipments=[shipment(2, 40, order="gone")])
    assert open_lines(plant, today=4) == [(4, 30), (5, 30)]


def test_an_order_is_not_planned_before_it_is_placed():
    done = night(supplier(orders=[order("A", 10, name="known"), order("A", 20, name="new", placed=date(2))]), 0)
    assert done.totals == {"A": 10}
    assert "placed after the time of this plan: new" in done.notes


def test_a_late_line_is_explained_while_those_past_the_horizon_are_on_time():
    done = night(supplier(days=5, later_shifts=weekdays(6, 40), releases=release(1, {1: 500, 30: 10})), 0)
    assert list(why_late(done.state.plant, done.schedule, 0, 0)["order"]) == ["release/A/2027-01-04"]


MILLED = [{"product": name, "step": 1, "station": "CNC", "cycle_min": 0.01} for name in "AB"]


@pytest.mark.parametrize("steps", [[], MILLED], ids=["cast", "milled"])
def test_firm_lines_come_before_forecasts_that_are_due_sooner(steps):
    # Two days cast 960 pieces: the firm lines of both products, and 160 for the forecast.
    rows = [*release(1, {2: 480}, firm_until=0, customer="X"), *release(1, {3: 400}, customer="Y")]
    plant = supplier(
        days=3,
        products=[A, A | {"product": "B"}],
        availability=[{"resource": "M1", "shift": "S3", "minutes": 0}],
        releases=[*rows, *release(1, {3: 400}, "B")],
        steps=steps,
    )
    lines = night(plant, 0).tables["orders"].groupby("kind")
    assert lines["short"].sum().to_dict() == {"firm": 0, "forecast": 320}
    assert set(lines.get_group("firm")["status"]) == {"on_time"}


@pytest.mark.parametrize("steps", [[], MILLED[:1]], ids=["cast", "milled"])
def test_with_room_for_all_a_forecast_is_on_time_though_a_firm_line_follows(steps):
    products = [A | {"holding_cost": 0.1}]
    done = night(
        supplier(products=products, forecasts=[forecast(2, 5, 500)], orders=[order("A", 100, 5)], steps=steps), 0
    )
    lines = done.tables["orders"]
    assert (list(lines["kind"]), set(lines["status"])) == (["firm", *["forecast"] * 4], {"on_time"})
    assert done.totals == {"A": 500}


@pytest.mark.parametrize("seed", range(3))
def test_over_any_run_of_releases_and_shipments_no_piece_is_asked_for_twice_or_dropped(seed):
    """The test is the customer: it revises its needs, counts deliveries late, and shows what it lacks as backlog."""
    random = Random(seed)
    pack, lag, before, cumulative = random.choice([1, 25]), random.randint(0, 3), random.choice([0, 700]), seed % 3
    needs = {due: random.randint(0, 200) for due in range(2, 30, 3)}
    releases, shipments = [], []
    for today in range(1, 25, 2):
        if today == 1 or random.random() < 0.5:
            needs |= {due: max(pieces + random.randint(-90, 60), 0) for due, pieces in needs.items() if due >= today}
            counted = sum(row["quantity"] for row in shipments if row["date"] < date(today - lag * bool(cumulative)))
            lacking = [max(total - counted, 0) for total in accumulate(needs.values())]
            lines = {due: now - earlier for due, now, earlier in zip(needs, lacking, [0, *lacking], strict=False)}
            releases += release(today, lines, received=before + counted if cumulative else None)
        agreements = [{"product": "A", "pack": pack, "shipped_before": before}]
        lines = open_lines(supplier(days=30, releases=releases, shipments=shipments, agreements=agreements), today)
        sent = sum(row["quantity"] for row in shipments)
        for due, required in zip(needs, accumulate(needs.values()), strict=True):
            asked = sum(pieces for own, pieces in lines if own <= due)
            assert asked % pack == 0
            assert 0 <= asked - max(required - sent, 0) < pack
        shipments.append(shipment(today, random.randint(0, 150)))
