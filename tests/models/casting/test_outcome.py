from itertools import product as combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from meltplan.data.reading import read_plant
from meltplan.models.outcome.charges import least_charges
from meltplan.models.outcome.tables import outcome_figures
from meltplan.models.tables import PLAN
from meltplan.models.verify import verify
from tests.plants import EXAMPLES, MONDAY, day, evaluated, outcome, tiny_plant

A = {"product": "A", "cycle_min": 1, "setup_min": 10}
SLOW = A | {"setup_min": 30}
METAL = {"alloy": "Al", "shot_kg": 2}


def at(hours):
    return MONDAY + pd.Timedelta(hours=hours)


def plan(*runs):
    """Runs on M1 as (shift, product, setup_min, shots)."""
    rows = pd.DataFrame(list(runs), columns=["shift", "product", "setup_min", "shots"])
    return PLAN.complete(rows.assign(machine="M1", position=range(len(rows))))


def times(plant, schedule):
    return outcome(plant, schedule)["schedule"][["start", "casting_start", "end"]].to_numpy().tolist()


def moments(*rows):
    return pd.DataFrame([[at(hours) for hours in row] for row in rows]).to_numpy("datetime64[us]").tolist()


def test_the_published_schedule_has_the_papers_melt():
    plant = read_plant(EXAMPLES / "park-yang-published").plant
    tables = outcome(plant, plant.plan)
    # The paper reports 93.4%. Shift 1 pours 5 × 17.9 + 60 × 10.1 = 695.5 of furnace 1's 700 kg.
    assert outcome_figures(tables)["melt_efficiency"] == pytest.approx(0.9337, abs=5e-5)
    assert tables["melt"].loc[0, ["furnace", "charge_kg", "residue_kg"]].tolist() == ["F1", 700, 4.5]


def test_working_minutes_are_spread_over_the_shift():
    # 240 working minutes in 8 hours: each takes two by the clock.
    plant = tiny_plant(products=[SLOW], shifts=[{"shift": "S1", "start": at(6), "end": at(14), "minutes": 240}])
    assert times(plant, plan(("S1", "A", 30, 90))) == moments((6, 7, 10))


def test_runs_wait_for_a_stopped_machine():
    plant = tiny_plant(
        products=[A | {"setup_min": 60}, SLOW | {"product": "B"}],
        shifts=[{"shift": "S1", "start": at(6), "end": at(14)}],
        downtime=[{"resource": "M1", "start": at(a), "end": at(b)} for a, b in [(0, 7), (9, 11), (10, 12)]],
    )
    assert times(plant, plan(("S1", "A", 60, 60), ("S1", "B", 30, 90))) == moments((7, 8, 9), (12, 12.5, 14))


@pytest.mark.parametrize(("next_start", "end"), [(22, 15), (14.5, 14.5), (14, 14)])
def test_overtime_follows_the_shift_but_never_runs_into_the_next(next_start, end):
    shifts = [
        {"shift": "S1", "start": at(6), "end": at(14), "minutes": 420, "overtime_min": 60},
        {"shift": "S2", "start": at(next_start), "end": at(30)},
    ]
    tables = outcome(tiny_plant(shifts=shifts), plan(("S1", "A", 10, 470)))
    assert tables["schedule"].loc[0, "end"] == at(end)
    assert tables["load"].loc[0, ["setup_min", "casting_min", "idle_min", "overtime_min"]].tolist() == [10, 470, 0, 60]


def test_a_shift_of_overtime_alone_is_worked_from_its_start():
    plant = tiny_plant(
        products=[SLOW], availability=[{"resource": "M1", "shift": "S1", "minutes": 0, "overtime_min": 300}]
    )
    assert times(plant, plan(("S1", "A", 30, 90))) == moments((0, 0.5, 2))


def test_a_die_change_counts_once_and_names_the_die_that_comes_off():
    plant = tiny_plant(products=[A, A | {"product": "B"}], machines=[{"machine": "M1", "mounted": "A"}])
    runs = outcome(plant, plan(("S1", "A", 0, 95), ("S1", "B", 5, 0), ("S2", "B", 5, 9)))["schedule"]
    assert runs["die_change"].tolist() == [False, True, False]
    assert runs["replaces"].fillna("").tolist() == ["", "A", ""]


def test_the_metal_balance_counts_warm_up_scrap_runners_and_loss():
    plant = tiny_plant(
        products=[A | METAL | {"cavities": 2, "piece_kg": 0.75, "scrap_rate": 0.1, "warmup_shots": 5}],
        furnaces=[{"furnace": "F1", "alloy": "Al", "capacity_kg": 500, "ingot_kg": 20, "melt_loss": 0.1}],
    )
    tables = outcome(plant, plan(("S1", "A", 10, 50)).assign(warmup_shots=5))
    # 55 shots pour 110 kg. Six ingots melt to 108, so seven go in. 90 good pieces weigh 67.5 kg.
    assert tables["melt"]["ingots"].tolist() == [7, 0, 0]
    assert tables["metal"].iloc[0].tolist() == ["Al", 140, 110, 67.5, 42.5, 16, 14, 58.5]
    # The returns and the residue are 58.5 kg, which stand in for two whole ingots.
    assert tables["melt"][["new_ingots", "remelted_kg"]].iloc[0].tolist() == [5, 40]
    assert outcome_figures(tables)["melt_efficiency"] == pytest.approx(110 / 140)


def test_a_fixed_melt_is_charged_in_full_even_when_idle():
    furnaces = [{"furnace": "F1", "alloy": "Al", "capacity_kg": 210, "ingot_kg": 20}]
    plant = tiny_plant(days=2, products=[A | METAL], furnaces=furnaces, settings={"fixed_melt": True})
    tables = outcome(plant, plan(("S1", "A", 10, 21)))
    assert tables["melt"]["charge_kg"].tolist() == [210, 210]
    assert outcome_figures(tables)["melt_efficiency"] == pytest.approx(0.1)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.lists(
        st.tuples(st.sampled_from([5, 7, 7.5, 12]), st.integers(0, 6), st.sampled_from([0, 0.02, 0.1])),
        min_size=1,
        max_size=3,
    ),
    st.floats(0.01, 1),
)
def test_charges_are_as_light_as_brute_force_finds(furnaces, share):
    ingot_kg, most, loss = np.array(furnaces, dtype=float).T
    poured_kg = share * (ingot_kg * most) @ (1 - loss)
    loads = np.array(list(combinations(*(range(int(count) + 1) for count in most)))) * ingot_kg
    charges = least_charges(np.array([poured_kg]), (ingot_kg * most)[:, None], ingot_kg, loss)[:, 0]
    assert charges.sum() == pytest.approx(loads[loads @ (1 - loss) >= poured_kg - 1e-6].sum(axis=1).min())
    assert charges @ (1 - loss) >= poured_kg - 1e-6
    assert np.isclose(loads, charges).all(axis=1).any()


def test_a_furnace_without_ingots_tops_up_one_with():
    charges = least_charges(np.array([47.0]), np.array([[100.0], [10.0]]), np.array([20, np.nan]), np.zeros(2))
    assert charges[:, 0].tolist() == [40, 7]


def test_every_order_line_is_listed_with_its_fate():
    line = {"order": "O", "product": "A", "quantity": 10}
    orders = [
        line | {"due": day(-3)},  # from stock
        line | {"due": day(1)},
        line | {"due": day(1.5)},  # falls due in S1, and is ready after S2
        line | {"due": day(2), "quantity": 30, "delivered": 5},
        line | {"due": day(4.1)},  # more than a day after the last shift
        line | {"due": day(1), "status": "cancelled"},
        line | {"due": day(1), "delivered": 10},
    ]
    plant = tiny_plant(products=[A | {"stock": 10}], orders=orders)
    table = outcome(plant, plan(("S1", "A", 10, 14), ("S2", "A", 0, 10)))["orders"]
    assert table["status"].tolist() == ["on_time", "on_time", "late", "short", "outside", "cancelled", "delivered"]
    assert table["ready"].dropna().tolist() == [day(0), day(1), day(2)]
    assert table["days_late"].tolist() == [0, 0, 0.5, 1, 0, 0, 0]
    assert table["late_pieces"].tolist() == [0, 0, 6, 21, 0, 0, 0]
    assert table["short"].tolist() == [0, 0, 0, 21, 0, 0, 0]
    assert table["overdue"].tolist() == [True] + [False] * 6


def test_tables_keep_their_types_when_there_is_nothing_to_plan():
    plant = read_plant(EXAMPLES / "park-yang-published").plant
    full, empty = outcome(plant, plant.plan), outcome(tiny_plant(), PLAN.complete())
    assert {name: dict(table.dtypes) for name, table in empty.items()} == {n: dict(t.dtypes) for n, t in full.items()}
    assert outcome_figures(empty)["melt_efficiency"] is None


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.integers(0, 10_000), st.booleans())
def test_random_schedules_agree_with_the_verifier_and_never_overlap(seed, carry_over):
    random = np.random.default_rng(seed)
    names, machines = ["A", "B", "C"], ["M1", "M2", "M3"]
    stop = {"resource": "M1", "start": day(random.uniform(0, 2)).round("min"), "end": day(2.2)}
    plant = tiny_plant(
        products=[A | METAL | {"product": p, "setup_min": random.choice([0, 40]), "warmup_shots": 2} for p in names],
        machines=[{"machine": machine} for machine in machines],
        shifts=[
            {"shift": f"S{n}", "start": day(n), "end": day(n + 1), "minutes": 90, "overtime_min": 20} for n in range(4)
        ],
        furnaces=[{"furnace": "F", "alloy": "Al", "capacity_kg": 400, "ingot_kg": 7, "melt_loss": 0.03}],
        downtime=[stop],
        orders=[{"order": "O", "product": p, "quantity": 150, "due": day(random.integers(5))} for p in names * 2],
        settings={"carry_over": carry_over},
    )
    slots = combinations(plant.shifts["shift"], machines, [1, 2])
    wishes = [(*slot, random.choice(names), random.integers(80)) for slot in slots]
    schedule = evaluated(
        plant, pd.DataFrame(wishes, columns=["shift", "machine", "position", "product", "shots"])
    ).schedule
    tables, verdict = outcome(plant, schedule), verify(plant, schedule)

    runs = tables["schedule"]
    assert runs["die_change"].sum() == verdict.die_changes
    assert tables["orders"]["short"].sum() == pytest.approx(verdict.short)
    assert tables["load"]["overtime_min"].sum() == pytest.approx(verdict.overtime_min, abs=1e-3)
    assert (tables["melt"]["residue_kg"].between(0, 7)).all()
    assert not (runs["start"] < runs.groupby("machine")["end"].shift()).any()
    edges = runs.loc[runs["machine"] == "M1", ["start", "end"]]
    assert not ((edges > stop["start"]) & (edges < stop["end"])).any(axis=None)
