"""One night of a plant with steps, against answers that are derived beside each case."""

from random import Random

import pandas as pd
import pytest

from meltplan.models.casting.build import build_problem
from meltplan.models.planning import stages
from meltplan.models.steps.batches import Batch, peg
from meltplan.models.steps.build import build_line
from meltplan.models.steps.network import Network
from meltplan.models.steps.solve import follow
from meltplan.models.tables import SHIFTS
from meltplan.models.verify import verify
from tests.models.steps.lines import A, B, at, line, planned, step, trim, waiting
from tests.nights import changed, night, order
from tests.plants import day

pytestmark = pytest.mark.slow


def fates(done):
    return done.tables["orders"][["status", "ready"]].to_numpy().tolist()


def test_yields_raise_the_castings_and_lead_times_bring_them_forward():
    # 144 ÷ 0.8 ÷ 0.9 = 200 castings. They must leave 48 hours before the end of day 5, so S3 is the last in time.
    steps = [step(1, scrap_rate=0.2), step(2, scrap_rate=0.1, lead_hours=48)]
    done = planned(line(steps, [order("A", 144, 5)]))
    assert done.shots == {("S3", "A"): 200}
    shown = done.tables["orders"][["quantity", "owed", "due", "status", "ready"]]
    assert shown.to_numpy().tolist() == [[144, 144, day(5), "on_time", at(5, 14)]]


def test_stock_and_work_in_progress_lose_only_the_scrap_that_is_ahead_of_them():
    # 20 finished, 50 × 0.9 and 50 × 0.72 make 101. The other 72 take 100 castings.
    steps = [step(1, scrap_rate=0.2), step(2, scrap_rate=0.1)]
    plant = line(steps, [order("A", 173, 5)], products=[A | {"stock": 20}], stock=[waiting(50, 2), waiting(50, 1)])
    assert sum(planned(plant).shots.values()) == 100


def test_finished_stock_goes_to_the_first_order_though_the_second_needs_its_castings_sooner():
    plant = line([step(lead_hours=72)], [order("A", 50, 4), order("A", 60, 5, "B")], products=[A | {"stock": 50}])
    done = planned(plant)
    assert (done.shots, fates(done)) == ({("S2", "A"): 60}, [["on_time", at(1, 6)], ["on_time", at(5, 14)]])


def test_a_station_is_fed_shift_by_shift():
    # TRIM does 240 a shift, so 600 take half of S4, S5 and S6. Each batch is cast in the shift before.
    done = planned(line([trim(2)], [order("A", 600, 6)]))
    assert done.shots == {("S3", "A"): 120, ("S4", "A"): 240, ("S5", "A"): 240}
    assert done.tables["step_plan"].groupby("shift")["pieces"].sum().to_dict() == {"S4": 120, "S5": 240, "S6": 240}
    assert done.tables["station_load"]["busy_min"].tolist() == [0, 0, 0, 240, 480, 480]


@pytest.mark.parametrize(
    "stop",
    [
        {"downtime": [{"resource": "TRIM", "start": at(5, 0), "end": at(6, 10)}]},
        {"availability": [{"resource": "TRIM", "shift": s, "minutes": m} for s, m in (("S5", 0), ("S6", 240))]},
    ],
)
def test_a_stop_of_the_station_brings_the_castings_forward(stop):
    # 240 minutes are left in S6, and the other 60 are in S4.
    done = planned(line([trim()], [order("A", 300, 6)], **stop))
    assert (done.shots, done.costs["late"]) == ({("S3", "A"): 60, ("S5", "A"): 240}, 0)


def test_an_overloaded_station_serves_the_urgent_order_and_does_not_hurry_the_foundry():
    # By the end of day 2 TRIM has only S2, which is enough for one of the two.
    orders = [order("A", 120, 2), order("B", 120, 2, priority=1)]
    done = planned(line([trim(4), trim(4, product="B")], orders, products=[A, B]))
    assert fates(done) == [["late", at(3, 14)], ["on_time", at(2, 14)]]
    assert done.shots == {("S1", "B"): 120, ("S2", "A"): 120}
    assert done.tables["orders"][["late_pieces", "short"]].to_numpy().tolist() == [[120, 0], [0, 0]]


def test_a_shortage_is_counted_in_finished_pieces():
    # Two shifts cast 960, of which half get through.
    done = planned(line([step(scrap_rate=0.5)], [order("A", 500, 2)], days=2))
    assert (done.short, done.tables["orders"]["short"].tolist()) == (pytest.approx(20), [20])


def test_an_order_after_the_last_shift_is_planned_only_if_its_castings_are_due_by_then():
    done = planned(line([trim(), step(2, lead_hours=240)], [order("A", 100, 14), order("A", 100, 60, "far")]))
    assert (sum(done.shots.values()), done.tables["orders"]["status"].tolist()) == (100, ["on_time", "outside"])


def test_the_look_ahead_gives_a_date_after_the_steps():
    later = SHIFTS.complete([{"shift": f"S{n}", "start": at(n, 6), "end": at(n, 14)} for n in range(3, 30)])
    plant = line([step(lead_hours=48)], [order("A", 100, 12)], 2, {"safety_days": 0}, later_shifts=later)
    assert fates(planned(plant)) == [["on_time", at(12, 14)]]


@pytest.fixture(scope="module")
def published():
    steps = [trim(2, scrap_rate=0.2), step(2, lead_hours=10), trim(product="B")]
    return planned(line(steps, [order("A", 160, 4), order("B", 60, 3)], products=[A, B]))


def moved(table, rows, hours, *columns):
    return table.assign(**{name: table[name].mask(rows, table[name] + pd.Timedelta(hours=hours)) for name in columns})


FAULTS = {
    "too little time": lambda work, orders: (moved(work, work["minutes"] > 0, -0.5, "end"), orders),
    "taken before they are there": lambda work, orders: (work.assign(pieces=work["pieces"] + 1), orders),
    "there, at 2027-01": lambda work, orders: (moved(work, work["step"] == 2, -9, "start", "end"), orders),
    "overlaps": lambda work, orders: (pd.concat([work, work]), orders),
    "for its orders are not there": lambda work, orders: (work, moved(orders, orders["product"] == "A", -1, "ready")),
    "shown as on time": lambda work, orders: (work, moved(orders, orders["product"] == "A", 48, "ready")),
}


@pytest.mark.parametrize("words", FAULTS)
def test_the_verifier_finds_a_list_or_a_date_that_cannot_be_kept(published, words):
    work, orders = FAULTS[words](published.tables["step_plan"], published.tables["orders"])
    found = verify(published.plant, published.schedule, step_plan=work, orders=orders).violations
    assert any(words in violation.message for violation in found)


def test_a_search_that_loses_frozen_work_is_not_taken(monkeypatch):
    # The frozen S1 mills A, for which there is time later. Milling B there would have its order on time.
    steps, stock = [trim(), trim(product="B")], [waiting(480, 1), waiting(480, 1, "B")]
    plant = line(steps, [order("A", 480, 1)], products=[A, B], stock=stock, settings={"frozen_shifts": 1})
    first = night(plant, 0)
    monkeypatch.setattr(stages, "after_casting", lambda line, casting, guide: follow(stages.settled(line, casting), []))
    second = night(changed(plant, orders=[order("A", 480, 5), order("B", 480, 1)]), 0, first)
    assert second.tables["step_plan"].query("shift == 'S1'")["product"].tolist() == ["A"]


def test_frozen_work_in_many_small_rows_leaves_the_rough_search_no_more_room_than_it_has():
    plant = line([trim(8)], [order("A", 60, 2)], stock=[waiting(60, 1)])
    shop = build_line(plant, build_problem(plant))
    trimming = next(number for number, one in enumerate(shop.operations) if one.step)
    way = shop.operations[trimming].ways[0]
    rows = [Batch(trimming, way, 3, 24.0 * n, 24.0 * n + 24, 24.0 * n + 24, shift=0) for n in range(20)]
    assert Network.of(shop, peg(shop, rows, 2400.0), rough=True).slots["pieces"].sum() == 59


def random_step(random, product, number):
    facts = {"lead_hours": random.choice([0, 0, 5, 30]), "scrap_rate": random.choice([0, 0.03, 0.2])}
    stations = random.sample(["TRIM", "CNC1", "CNC2"], random.choice([0, 1, 1, 2]))
    if not stations:
        return [step(number, product, leaves=random.choice([None, "Tue Fri 14:00"]), **facts)]
    facts |= {"setup_min": random.choice([0, 45, 200]), "setup_cost": 20, "fixtures": random.choice([None, 1])}
    facts |= {"family": random.choice([None, "F"]), "fastest_min": random.choice([None, 0.2]), "speed_cost": 0.5}
    return [step(number, product, station=name, cycle_min=random.choice([0.3, 1, 2.7]), **facts) for name in stations]


def random_line(random):
    """A, B and C are cast. L and R are made from C, and R from A too."""
    places = [(product, 10 * n) for product in "ABLR" for n in range(1, random.randint(1, 3) + 1)]
    steps = [row for place in places for row in random_step(random, *place)]
    orders = [
        order(
            random.choice("ABCLR"),
            random.randint(1, 400),
            random.randint(0, 10),
            f"O{n}",
            priority=random.choice([1, 10]),
        )
        for n in range(7)
    ]
    crews = random.choice([None, 1])
    return line(
        steps,
        orders,
        settings={"safety_days": random.choice([0, 1]), "service_level": random.choice([None, 0.9])},
        shifts=[{"shift": f"S{n}", "start": at(n, 6), "end": at(n, 14), "crews": crews} for n in range(1, 9)],
        products=[
            A | {"product": name, "stock": random.randint(0, 90), "scrap_rate": 0.05, "setup_min": 60} for name in "ABC"
        ]
        + [{"product": name, "holding_cost": 0.03} for name in "LR"],
        machines=[{"machine": "M1"}, {"machine": "M2"}],
        routings=[{"product": name, "machine": machine} for name in "ABC" for machine in ("M1", "M2")],
        bom=[{"product": a, "component": b, "quantity": random.randint(1, 2)} for a, b in ("LC", "RC", "RA")],
        stock=[waiting(random.randint(1, 150), n, name) for name, n in places[:2]],
        stations=[{"station": "TRIM", "overtime_min": random.choice([0, 90])}],
        downtime=[{"resource": "TRIM", "start": at(random.randint(1, 3), 9), "end": at(random.randint(4, 5), 11)}],
        availability=[{"resource": "CNC1", "shift": f"S{random.randint(1, 8)}", "minutes": random.choice([0, 900])}],
    )


@pytest.mark.parametrize("seed", range(2))
def test_random_plants_keep_every_rule_and_their_first_shift_on_the_next_night(seed):
    plant = random_line(Random(seed)).with_settings(frozen_shifts=1)
    first = night(plant, 0)
    second = night(plant, 2, first)
    before, after = (
        done.tables["step_plan"].query("shift == 'S3'").groupby(["station", "product", "step"])["pieces"].sum()
        for done in (first, second)
    )
    assert (after.reindex(before.index, fill_value=0) >= before).all()
