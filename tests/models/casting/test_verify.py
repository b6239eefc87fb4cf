import pandas as pd
import pytest

from meltplan.models.tables import PLAN
from meltplan.models.verify import verify
from tests.plants import day, outcome, tiny_plant

A = {"product": "A", "cycle_min": 1, "setup_min": 10, "alloy": "Al", "shot_kg": 2}
B = A | {"product": "B"}
MINUTE = pd.Timedelta(minutes=1)
TWO = [{"machine": "M1"}, {"machine": "M2"}]
FURNACE = {"furnace": "F", "alloy": "Al", "capacity_kg": 100}


def schedule(*runs):
    """Each run is (shift, machine, product, set-up minutes, shots), and perhaps warm-up shots."""
    columns = ("shift", "machine", "product", "setup_min", "shots", "warmup_shots")
    return PLAN.complete([dict(zip(columns, run, strict=False), position=n) for n, run in enumerate(runs)])


def stop(resource, start, end):
    return [{"resource": resource, "start": day(start), "end": day(end)}]


def one_shift(**columns):
    return [{"shift": "S1", "start": day(0), "end": day(1), "minutes": 100} | columns]


# rule, plant, a schedule at the very limit, and one just over it
LIMITS = [
    ("setup", {}, [("S1", "M1", "A", 10, 1)], [("S1", "M1", "A", 9, 1)]),
    (
        "setup",
        {},
        [("S1", "M1", "A", 4, 0), ("S2", "M1", "A", 6, 1)],
        [("S1", "M1", "A", 4, 0), ("S2", "M1", "A", 5, 1)],
    ),
    (
        "setup",
        {"settings": {"carry_over": False}},
        [("S1", "M1", "A", 10, 1), ("S2", "M1", "A", 10, 1)],
        [("S1", "M1", "A", 10, 1), ("S2", "M1", "A", 0, 1)],
    ),
    (
        "setup",
        {"machines": [{"machine": "M1", "mounted": "A"}, {"machine": "M2"}]},
        [("S1", "M2", "A", 10, 1), ("S2", "M1", "A", 10, 1)],
        [("S1", "M2", "A", 10, 1), ("S2", "M1", "A", 0, 1)],
    ),
    ("minutes", {}, [("S1", "M1", "A", 10, 90)], [("S1", "M1", "A", 10, 91)]),
    ("minutes", {"shifts": one_shift(overtime_min=20)}, [("S1", "M1", "A", 10, 110)], [("S1", "M1", "A", 10, 111)]),
    (
        "minutes",
        {"downtime": stop("M1", 0, 0.25) + stop("M1", 0.125, 0.5)},
        [("S1", "M1", "A", 10, 40)],
        [("S1", "M1", "A", 10, 41)],
    ),
    (
        "dies",
        {"machines": TWO},
        [("S1", "M1", "A", 10, 1), ("S2", "M2", "A", 10, 1)],
        [("S1", "M1", "A", 10, 1), ("S1", "M2", "A", 10, 1)],
    ),
    (
        "dies",
        {"machines": TWO, "products": [A | {"die": "D"}, B | {"die": "D"}]},
        [("S1", "M1", "A", 10, 1), ("S1", "M1", "B", 10, 1)],
        [("S1", "M1", "A", 10, 1), ("S1", "M2", "B", 10, 1)],
    ),
    ("dies", {"downtime": stop("A", 0.9, 1)}, [("S2", "M1", "A", 10, 1)], [("S1", "M1", "A", 10, 1)]),
    ("melt", {"furnaces": [FURNACE]}, [("S1", "M1", "A", 10, 50)], [("S1", "M1", "A", 10, 51)]),
    ("melt", {"furnaces": [FURNACE]}, [("S1", "M1", "A", 10, 47, 3)], [("S1", "M1", "A", 10, 47, 4)]),
    # Three ingots of 30 kg less a tenth leave 81 kg: 40 shots.
    (
        "melt",
        {"furnaces": [FURNACE | {"ingot_kg": 30, "melt_loss": 0.1}]},
        [("S1", "M1", "A", 10, 40)],
        [("S1", "M1", "A", 10, 41)],
    ),
    (
        "crew",
        {"shifts": one_shift(crew_min=19), "machines": TWO},
        [("S1", "M1", "A", 10, 1), ("S1", "M2", "B", 9, 0)],
        [("S1", "M1", "A", 10, 1), ("S1", "M2", "B", 10, 0)],
    ),
    ("warmup", {"products": [A | {"warmup_shots": 3}]}, [("S1", "M1", "A", 10, 1, 3)], [("S1", "M1", "A", 10, 1, 2)]),
    (
        "min_lot",
        {"products": [A | {"min_lot": 20, "cavities": 2}]},
        [("S1", "M1", "A", 10, 4), ("S2", "M1", "A", 0, 6)],
        [("S1", "M1", "A", 10, 4), ("S2", "M1", "A", 0, 5)],
    ),
    (
        "pin",
        {"pins": [{"shift": "S1", "machine": "M1", "product": "A", "shots": 5}]},
        [("S1", "M1", "A", 10, 5)],
        [("S1", "M1", "A", 10, 6)],
    ),
    (
        "routing",
        {"routings": [{"product": "A", "machine": "M1"}]},
        [("S1", "M1", "A", 10, 1)],
        [("S1", "M1", "B", 10, 1)],
    ),
    ("shift", {}, [("S3", "M1", "A", 10, 1)], [("S4", "M1", "A", 10, 1)]),
    ("amount", {}, [("S1", "M1", "A", 10, 0)], [("S1", "M1", "A", 10, -1)]),
]


@pytest.mark.parametrize(("rule", "tables", "within", "over"), LIMITS)
def test_each_rule_breaks_just_past_its_limit(rule, tables, within, over):
    plant = tiny_plant(**{"products": [A, B]} | tables)
    assert verify(plant, schedule(*within)).violations == ()
    assert [breach.rule for breach in verify(plant, schedule(*over)).violations] == [rule]


def test_fractional_shots_are_refused():
    half_a_shot = schedule(("S1", "M1", "A", 10, 1)).assign(shots=0.5)
    assert [breach.rule for breach in verify(tiny_plant(), half_a_shot).violations] == ["amount"]


@pytest.mark.parametrize(("hours", "broken"), [(24, []), (25, ["service"])])
def test_a_die_stands_for_all_the_hours_of_its_service(hours, broken):
    # It stands for the 24 hours of S2.
    plant = tiny_plant(dies=[{"die": "A", "service_shots": 50, "service_hours": hours}])
    runs = schedule(("S1", "M1", "A", 10, 50), ("S3", "M1", "A", 10, 50)).assign(serviced=[False, True])
    assert [breach.rule for breach in verify(plant, runs).violations] == broken


@pytest.mark.parametrize(("shots", "broken"), [(18, []), (19, ["charge"])])
def test_a_charge_covers_its_melt_loss_too(shots, broken):
    # 40 kg less a tenth leave 36 kg: 18 shots.
    plant = tiny_plant(products=[A], furnaces=[FURNACE | {"melt_loss": 0.1}])
    charges = pd.DataFrame([{"shift": "S1", "furnace": "F", "charge_kg": 40}])
    found = verify(plant, schedule(("S1", "M1", "A", 10, shots)), charges=charges).violations
    assert [breach.rule for breach in found] == broken


def test_frozen_runs_keep_their_order():
    plant, a, b = tiny_plant(products=[A, B]), ("S1", "M1", "A", 10, 20), ("S1", "M1", "B", 10, 10)
    assert verify(plant, schedule(a, b), kept=schedule(a, b)).violations == ()
    assert [breach.rule for breach in verify(plant, schedule(b, a), kept=schedule(a, b)).violations] == ["frozen"]


@pytest.mark.parametrize(("minutes", "broken"), [(120, []), (119, ["lead"])])
def test_pieces_are_away_for_all_of_their_lead_time(minutes, broken):
    step = {"product": "A", "step": 1}
    plant = tiny_plant(steps=[step | {"lead_hours": 2}], stock=[{"product": "A", "step": "1", "quantity": 5}])
    away = pd.DataFrame([step | {"pieces": 5, "start": day(0), "end": day(0), "ready": day(0) + minutes * MINUTE}])
    assert [breach.rule for breach in verify(plant, schedule(), step_plan=away).violations] == broken


def test_cost_adds_up_as_by_hand():
    # 100 shots × 2 × 0.75 = 150 pieces, held for a day; then 50 of 200 are late for 1 + 1 + 10 days.
    plant = tiny_plant(
        products=[A | {"cavities": 2, "scrap_rate": 0.25, "holding_cost": 0.1, "late_cost": 3, "setup_cost": 70}],
        shifts=[
            {"shift": f"S{n + 1}", "start": day(n), "end": day(n + 1), "minutes": 100, "overtime_min": 30}
            for n in range(3)
        ],
        orders=[
            {"order": "in", "product": "A", "quantity": 200, "due": day(2)},
            {"order": "beyond the horizon", "product": "A", "quantity": 999, "due": day(5)},
            {"order": "gone", "product": "A", "quantity": 999, "due": day(1), "status": "cancelled"},
        ],
    )
    verdict = verify(plant, schedule(("S1", "M1", "A", 10, 100)))
    assert verdict.costs == pytest.approx(
        {"setup": 70, "holding": 15, "late": 50 * 12 * 3, "overtime": 10 * 2, "safety": 0}
    )
    assert (verdict.short, verdict.die_changes) == (50, 1)


def test_an_urgent_order_is_served_first_and_weighs_more():
    # Of 4 pieces none reach the ordinary order (10 × 1), and the urgent one lacks 6, at 10 ÷ 2 = 5 each.
    orders = [{"order": f"O{p}", "product": "A", "quantity": 10, "due": day(1), "priority": p} for p in (10, 2)]
    plant = tiny_plant(
        days=1, products=[A | {"stock": 4, "late_cost": 1}], orders=orders, settings={"shortage_days": 0}
    )
    assert verify(plant, schedule()).cost == 10 + 6 * 5


@pytest.fixture(scope="module")
def published():
    """Two products on one machine, in a shift whose 100 minutes take 100 minutes, and all that a night puts out."""
    shifts = one_shift(end=day(0) + 100 * MINUTE)
    plant = tiny_plant(products=[A, B], furnaces=[FURNACE | {"ingot_kg": 25}], shifts=shifts)
    return plant, outcome(plant, schedule(("S1", "M1", "A", 10, 20), ("S1", "M1", "B", 10, 10)))


@pytest.mark.parametrize(
    ("rule", "table", "column", "value"),
    [
        ("times", "schedule", "start", day(0) + 29 * MINUTE),
        ("times", "schedule", "casting_start", day(0) + 39 * MINUTE),
        ("times", "schedule", "end", day(0) + 49 * MINUTE),
        ("times", "schedule", "end", day(0) + 101 * MINUTE),
        ("die_change", "schedule", "die_change", False),
        ("charge", "melt", "charge_kg", 50),
        ("charge", "melt", "charge_kg", 70),
        ("charge", "melt", "charge_kg", 125),
        ("frozen", "schedule", "shots", 9),
    ],
)
def test_a_false_figure_in_what_is_published_is_caught(published, rule, table, column, value):
    plant, tables = published

    def broken(tables_now):
        verdict = verify(plant, tables_now["schedule"], kept=tables["schedule"], charges=tables_now["melt"])
        return {violation.rule for violation in verdict.violations}

    false = tables[table].copy()
    false.loc[false.index[-1], column] = value
    assert broken(tables) == set()
    assert rule in broken(tables | {table: false})
