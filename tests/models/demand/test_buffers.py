from statistics import NormalDist

import pytest

from meltplan.models.demand.buffers import forecast_errors
from meltplan.models.demand.cycle import lot_days, with_settings_from_costs
from meltplan.models.demand.lines import with_open_demand
from tests.models.demand.customers import A, date, forecast, release, schedules, supplier, weekdays
from tests.nights import night, run

Z = NormalDist().inv_cdf(0.95)


def history(weeks, error, product="A", **facts):
    """Each Wednesday takes 1,000 in the end. Every release is right about its own week, and out by `error` later."""
    mondays = range(1 - 7 * (weeks - 1), 2, 7)
    lines = {monday: {monday + 2 + 7 * n: 1000 + error(monday) * (n > 0) for n in range(4)} for monday in mondays}
    lines[1] = dict.fromkeys(lines[1], 1000)
    return [row for monday in mondays for row in release(monday, lines[monday], product, **facts)]


def either_way(monday):
    return 200 if monday % 2 else -200


def safety_stocks(plant):
    return with_open_demand(schedules(plant)).products.set_index("product")["safety_stock"].to_dict()


def test_each_customers_overstatement_and_spread_are_learnt():
    rows = [*history(7, lambda _: 100, customer="High"), *history(7, either_way, customer="Unsure")]
    errors = forecast_errors(schedules(supplier(releases=rows))).set_index(["customer", "weeks"])
    # Through two weeks the error is 100 or ±200 in 2,000; through three, High's is 200 in 3,000.
    assert errors.loc[[("High", 2), ("High", 3)], "overstated"].tolist() == pytest.approx([0.05, 2 / 30])
    assert errors.loc[("High", 2), "spread"] == pytest.approx(0, abs=1e-6)
    assert errors.loc[("Unsure", 2)].tolist() == pytest.approx([6, 0, 0.1])


def test_a_buffer_covers_the_errors_until_more_can_be_cast():
    # A week to the next release and three days to cast: 3/7 of the second week's variance of 200².
    done = night(supplier(releases=history(7, either_way), days=5), 0)
    spare = round(Z * 200 * (3 / 7) ** 0.5)
    assert (done.totals, done.tables["buffers"].to_numpy().tolist()) == ({"A": 1000 + spare}, [["A", spare]])


@pytest.mark.parametrize("rows", [history(4, either_way), history(7, lambda _: 100)], ids=["young", "overstated"])
def test_no_buffer_is_held_for_a_short_history_or_a_customer_who_only_overstates(rows):
    assert safety_stocks(supplier(releases=rows)) == {"A": 0}


def test_variants_share_a_buffer_of_castings():
    plant = supplier(
        products=[A, {"product": "L"}, {"product": "R"}],
        routings=[{"product": "A", "machine": "M1"}],
        bom=[{"product": part, "component": "A"} for part in "LR"],
        steps=[{"product": part, "step": 1, "station": "CNC", "cycle_min": 1} for part in "LR"],
        releases=[*history(7, either_way, "L"), *history(7, either_way, "R")],
    )
    # A part is open for 8 days and its casting for 11. The two parts' errors add up as squares.
    part, casting = (Z * 200 * ((days - 7) / 7) ** 0.5 for days in (8, 11))
    assert safety_stocks(plant) == {"L": round(part), "R": round(part), "A": round(2**0.5 * casting - 2 * round(part))}


def steady(holding_cost, **tables):
    """700 a week, and a die change of 400."""
    products = [A | {"setup_cost": 400, "holding_cost": holding_cost}]
    usual = {"products": products, "later_shifts": weekdays(13, 120), "forecasts": [forecast(1, 70, 7000)]}
    return supplier(**usual | tables)


@pytest.mark.parametrize(("holding_cost", "days"), [(0.01, 28), (0.04, 14), (0.001, 0), (0.0011, 70)])
def test_a_lot_lasts_the_economic_order_interval_if_the_plant_states_its_holding_cost(holding_cost, days):
    # √(2 × 400 ÷ (100 a day × 0.01)) = 28.3
    assert lot_days(with_open_demand(schedules(steady(holding_cost)))) == days


def test_the_horizon_and_the_cover_follow_from_the_costs():
    plant = with_settings_from_costs(steady(0.01), date(1))
    done = night(plant.with_settings(iterations=5000), 0)
    assert (len(plant.shifts), done.state.plant.cover_days) == (20, 22)
    assert len(with_settings_from_costs(steady(0.01, settings={"horizon_days": 14}), date(1)).shifts) == 10


@pytest.mark.parametrize(
    ("setup_cost", "settings", "price"), [(200, {}, 90), (200, {"change_cost": 40}, 40), (0, {}, 120)]
)
def test_with_steps_a_blank_change_cost_follows_the_set_ups(setup_cost, settings, price):
    steps = [{"product": "A", "step": 1, "station": "CNC", "setup_cost": setup_cost}]
    assert with_settings_from_costs(steady(0.01, steps=steps, settings=settings), date(1)).settings.change_cost == price


def test_a_plant_with_steps_casts_a_lot_for_more_weeks_than_it_plans_in_detail():
    # With no room for another die, the one lot of a 49-day interval covers well over the four weeks of two horizons.
    products = [A | {"setup_cost": 1200, "holding_cost": 0.01, "cycle_min": 0.1}]
    stop = {"resource": "M1", "start": date(8), "end": date(120)}
    steps = [{"product": "A", "step": 1, "station": "CNC", "cycle_min": 0.1}]
    plant = steady(0.01, products=products, steps=steps, downtime=[stop], settings={"look_ahead_days": 0})
    assert 4500 <= night(plant, 0).totals["A"] <= 5500


def test_a_small_lot_for_a_far_line_waits_and_the_next_night_starts_from_the_later_lots():
    # Casting B's 10 pieces early would hold them for under 4 in all, and leave the press to A for good. Waiting costs
    # more in A's stock, but by then B's lot will have grown.
    products = [A | {"product": name, "setup_cost": 600, "holding_cost": 0.01} for name in "AB"]
    steps = [{"product": name, "step": 1, "station": name, "cycle_min": 0.1} for name in "AB"]
    rows = [*release(1, dict.fromkeys(range(5, 70, 7), 400)), *release(1, {36: 10}, "B")]
    settings, plan = {"look_ahead_days": 0, "frozen_shifts": 0, "change_cost": 0}, [run("S1", "B", 10)]
    done = night(
        steady(0.01, products=products, steps=steps, releases=rows, forecasts=[], plan=plan, settings=settings), 0
    )
    later = done.memory.later_work.query("product == 'B'")
    assert (list(done.totals), list(later["station"]), list(later["pieces"])) == (["A"], ["M1", "B"], [10, 10])
    assert later["start"].min() > date(28)


@pytest.mark.parametrize(("late_order_cost", "first"), [(0, "A"), (200, "B")])
def test_a_station_pays_a_set_up_to_keep_the_safety_days(late_order_cost, first):
    # Milling A first saves a set-up of 20, and takes one of B's two safety days: a quarter of late_order_cost.
    facts = {"step": 1, "station": "CNC", "cycle_min": 1, "setup_cost": 20}
    plant = supplier(
        products=[A | {"product": name, "safety_cost": 0.001} for name in "AB"],
        steps=[facts | {"product": name, "family": name} for name in "AB"],
        stations=[{"station": "CNC", "family": "A"}],
        stock=[{"product": name, "quantity": 480, "step": "1"} for name in "AB"],
        releases=[*release(1, {5: 480}), *release(1, {3: 480}, "B")],
        settings={"safety_days": 2, "late_order_cost": late_order_cost},
    )
    assert night(plant, 0).tables["step_plan"]["product"].iloc[0] == first
