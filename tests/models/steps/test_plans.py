"""One night of a plant with steps, against answers that are derived beside each case."""

from dataclasses import replace
from random import Random
from types import SimpleNamespace

import pandas as pd
import pytest

from meltplan.models.casting.demand import open_orders
from meltplan.models.planning.solve import solve
from meltplan.models.steps.backward import foundry, with_batches
from meltplan.models.tables import SHIFTS
from meltplan.models.verify import verify
from tests.models.steps.lines import A, B, at, line, step, trim, waiting
from tests.nights import night, order
from tests.plants import day, outcome, tiny_plant


def planned(plant):
    schedule = solve(plant).schedule
    tables = outcome(plant, schedule)
    checked = verify(plant, schedule, step_plan=tables["step_plan"], orders=tables["orders"])
    assert checked.violations == ()
    shots = schedule[schedule["shots"] > 0].groupby(["shift", "product"])["shots"].sum().to_dict()
    return SimpleNamespace(plant=plant, schedule=schedule, tables=tables, shots=shots, short=checked.short)


def fates(done):
    return done.tables["orders"][["status", "ready"]].to_numpy().tolist()


def wanted(plant):
    return plant.batches.query("to_cast")[["due", "castings"]].to_numpy().tolist()


def test_a_plant_without_steps_is_its_own_foundry():
    plant = tiny_plant(orders=[order("A", 50)])
    assert foundry(plant) is plant and with_batches(plant) is plant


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
    assert wanted(plant) == [[day(5), pytest.approx(100)]]
    assert foundry(plant).products["stock"].tolist() == pytest.approx([101 / 0.72])


def test_finished_stock_goes_to_the_first_order_though_the_second_needs_its_castings_sooner():
    plant = line([step(lead_hours=72)], [order("A", 50, 4), order("A", 60, 5, "B")], products=[A | {"stock": 50}])
    done = planned(plant)
    assert (done.shots, fates(done)) == ({("S2", "A"): 60}, [["on_time", at(1, 6)], ["on_time", at(5, 14)]])


def test_a_station_is_fed_shift_by_shift():
    # TRIM does 240 a shift, so 600 take half of S4, S5 and S6. Each batch is cast in the shift before.
    done = planned(line([trim(2)], [order("A", 600, 6)]))
    assert done.shots == {("S3", "A"): 120, ("S4", "A"): 240, ("S5", "A"): 240}
    work = done.tables["step_plan"][["shift", "start", "end", "pieces"]].to_numpy().tolist()
    assert work == [
        ["S4", at(4, 6), at(4, 10), 120],
        ["S5", at(5, 6), at(5, 14), 240],
        ["S6", at(6, 6), at(6, 14), 240],
    ]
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
    early, rest = wanted(line([trim()], [order("A", 300, 6)], **stop))
    assert (early, rest[0].normalize(), rest[1]) == ([at(4, 13), 60], at(6, 0), 240)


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
    assert (done.shots, done.tables["orders"]["status"].tolist()) == ({("S3", "A"): 100}, ["on_time", "outside"])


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
    "for step 1 are not there": lambda work, orders: (work.assign(pieces=work["pieces"] * 1.01), orders),
    "for step 2 are not there": lambda work, orders: (moved(work, work["step"] == 2, -1, "start", "end"), orders),
    "at once": lambda work, orders: (pd.concat([work, work.assign(batch=work["batch"] + 99)]), orders),
    "for its orders are not there": lambda work, orders: (work, moved(orders, orders["product"] == "A", -1, "ready")),
    "shown as on time": lambda work, orders: (work, moved(orders, orders["product"] == "A", 48, "ready")),
}


@pytest.mark.parametrize("words", FAULTS)
def test_the_verifier_finds_a_list_or_a_date_that_cannot_be_kept(published, words):
    work, orders = FAULTS[words](published.tables["step_plan"], published.tables["orders"])
    found = verify(published.plant, published.schedule, step_plan=work, orders=orders).violations
    assert any(words in violation.message for violation in found)


@pytest.mark.parametrize(("column", "words"), [("scrap_rate", "do not give its pieces"), ("lead_hours", "too late")])
def test_the_verifier_finds_castings_asked_for_without_regard_to_the_steps(published, column, words):
    plant = published.plant
    plant = replace(plant, steps=plant.steps.assign(**{column: plant.steps[column] * 3}))
    assert any(words in violation.message for violation in verify(plant, published.schedule).violations)


def random_line(random):
    steps = [
        step(
            number,
            product,
            station=random.choice(["TRIM", "BLAST", None]),
            cycle_min=random.choice([0, 0.3, 1, 2.7]),
            lead_hours=random.choice([0, 0, 5, 30]),
            scrap_rate=random.choice([0, 0.03, 0.2]),
        )
        for product in "AB"
        for number in range(1, random.randint(1, 3) + 1)
    ]
    orders = [
        order(
            random.choice("ABC"),
            random.randint(1, 400),
            random.randint(0, 10),
            f"O{n}",
            priority=random.choice([1, 10]),
        )
        for n in range(6)
    ]
    return line(
        steps,
        orders,
        days=8,
        settings={"iterations": 500, "safety_days": random.choice([0, 1]), "service_level": random.choice([None, 0.9])},
        products=[A | {"product": name, "stock": random.randint(0, 90), "scrap_rate": 0.05} for name in "ABC"],
        stock=[waiting(random.randint(1, 150), row["step"], row["product"]) for row in random.sample(steps, 2)],
        downtime=[{"resource": "TRIM", "start": at(random.randint(1, 3), 9), "end": at(random.randint(4, 5), 11)}],
        availability=[{"resource": "BLAST", "shift": f"S{random.randint(1, 8)}", "minutes": random.choice([0, 900])}],
    )


@pytest.mark.parametrize("seed", range(2))
def test_random_plants_verify_lose_no_piece_and_keep_what_the_foundry_delivers_in_time(seed):
    plant, done = random_line(Random(seed)), None
    for days in (0, 2):
        done = night(plant, days, done)
        tonight, casting = done.state.plant, foundry(done.state.plant)
        cast = done.state.good.groupby("product")["good"].sum().reindex(list("ABC"), fill_value=0).to_numpy()
        assert casting.products["stock"].to_numpy() == pytest.approx(foundry(plant).products["stock"] + cast)

        good = done.tables["output"].pivot_table("good", "product", "shift", "sum")
        supply = good.reindex(index=list("ABC"), columns=tonight.shifts["shift"]).fillna(0).cumsum(axis=1)
        supply = supply.add(casting.products["stock"].to_numpy(), axis=0)
        wanted = open_orders(casting).query("batch >= 0")
        wanted["needed"] = wanted.groupby("product")["pieces"].cumsum()
        if all(
            row.due_shift >= 0 and supply.loc[row.product].iloc[row.due_shift] >= row.needed
            for row in wanted.itertuples()
        ):
            delay_days = tonight.batches.groupby("line")["delay_min"].max().drop(-1, errors="ignore") / 1440
            lines = done.tables["orders"].loc[delay_days.index]
            assert ((lines["days_late"] <= delay_days + 1e-4) | (lines["ready"] < day(days))).all()
