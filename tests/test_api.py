import subprocess
import sys

import pandas as pd
import pytest

import meltplan
from tests.foundry import on_day, write_foundry
from tests.plants import day, tiny_plant


@pytest.fixture
def plant(tmp_path):
    return meltplan.read_plant(write_foundry(tmp_path / "north"))


def runs(*rows):
    return pd.DataFrame(rows, columns=["shift", "machine", "product", "shots"])


def test_a_plant_is_solved_and_verified_without_prefect(tmp_path):
    program = (
        "import sys, meltplan; plant = meltplan.read_plant(sys.argv[1]); schedule = meltplan.solve(plant).schedule;"
        "print(meltplan.verify(plant, schedule).cost, 'prefect' in sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-c", program, write_foundry(tmp_path / "north")], capture_output=True, check=True
    )
    assert done.stdout.split() == [b"100.0", b"False"]


def test_evaluate_adds_the_set_up_and_cuts_what_does_not_fit(plant):
    worked = meltplan.evaluate(plant, runs(("S1", "M1", "A", 100), ("S2", "M1", "A", 50), ("S2", "M1", "B", 50)))
    assert worked.schedule[["setup_min", "shots"]].to_numpy().tolist() == [[0, 100], [0, 50], [10, 40]]
    assert worked.orders.set_index("order")["status"].to_dict() == {"O1": "on_time", "O2": "short"}
    assert worked.cost == pytest.approx(meltplan.verify(plant, worked.schedule).cost)


@pytest.mark.parametrize(
    ("schedule", "message"),
    [
        (runs(("S1", "M9", "A", 1)), "row 1, column machine: 'A' has no routing to 'M9'"),
        (runs(("S1", "M1", "A", 1), ("S1", "M1", "B", None)), "row 2, column shots"),
        (runs().drop(columns="shots"), "column shots: the column is missing"),
    ],
)
def test_a_bad_schedule_is_refused_by_row_and_column(plant, schedule, message):
    with pytest.raises(meltplan.InputError, match=message):
        meltplan.evaluate(plant, schedule)


def test_the_questions_are_answered(plant, tmp_path):
    # O1 takes 150 of the first 200 minutes, so 50 more pieces can go before it, and 51 cannot.
    assert meltplan.promise(plant, "A", 50).ready == pd.Timestamp(f"{on_day(1)} 14:00")
    assert meltplan.promise(plant, "A", 51).ready == pd.Timestamp(f"{on_day(3)} 14:00")
    assert meltplan.why_late(plant).empty
    costs = meltplan.what_if(plant, {"stop": f"down M1 {on_day(1)}"})["cost"].tolist()
    assert costs[0] == 100 < costs[1]


def test_a_table_that_is_edited_in_place_is_planned_as_it_now_is():
    plant = tiny_plant(orders=[{"order": "O", "product": "A", "quantity": 50, "due": day(1)}])
    schedule = runs(("S1", "M1", "A", 50))
    assert meltplan.evaluate(plant, schedule).orders["short"].item() == 0
    plant.orders.loc[0, "quantity"] = 70
    assert meltplan.evaluate(plant, schedule).orders["short"].item() == 20
