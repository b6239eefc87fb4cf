"""The steps after casting, and the stock that waits for them."""

import pytest

from meltplan.data.reading import read_plant
from meltplan.models.errors import InputError
from tests.foundry import on_day, write_foundry

STEPS = "product,step,name,station,cycle_min\nA,1,trim,T1,0.5\nA,2,paint,,\n"


@pytest.fixture
def read(tmp_path):
    def reading(**files):
        folder = write_foundry(tmp_path / "plant")
        for name, text in ({"steps": STEPS} | files).items():
            (folder / f"{name}.csv").write_text(text)
        return read_plant(folder)

    return reading


def test_an_export_with_its_own_headers_and_units(read):
    found = read(steps="Item,Op no,Operation,Work center,Cycle time (s),Lead time (days),Scrap %\na,1,Trim,T1,30,2,5\n")
    assert found.plant.steps.iloc[:, :7].to_numpy().tolist() == [["A", 1, "Trim", "T1", 0.5, 48, 0.05]]
    assert found.warnings == ()


def test_stock_names_its_step_by_number_name_or_station_and_survives_as_a_runs_inputs(read, tmp_path):
    found = read(stock="product,quantity,step\nA,5,\nA,10,1\nA,20,Paint\nA,30,t1\nA,7,blocked\nB,9,1\n")
    for name, table in found.plant.tables.items():
        table.to_parquet(tmp_path / f"{name}.parquet")
    for plant in (found.plant, read_plant(tmp_path).plant):
        assert plant.products["stock"].tolist() == [5, 0]
        assert plant.work_in_progress[["step", "quantity"]].to_numpy().tolist() == [[1, 40], [2, 20]]
    (warning,) = found.warnings
    assert "waiting for step 'blocked', and do not count as stock (and 1 more row)" in warning


def test_a_station_with_no_time_draws_a_warning(read):
    (warning,) = read(steps="product,step,station,cycle_min\nA,1,T1,\nA,2,T2,0\n").warnings
    assert warning.startswith("steps.csv, row 2, column cycle_min: it is blank, so the step takes no time at 'T1'")


def test_a_study_may_give_a_step_its_time(read):
    assert read(steps="product,step,station\nA,1,T1\n", jobs="job\nA\n").warnings == ()


def test_availability_and_downtime_may_name_a_station(read):
    stop = f"resource,start,end\nt1,{on_day(1)},{on_day(1)}\n"
    plant = read(availability="resource,shift,minutes\nt1,S2,0\n", downtime=stop).plant
    assert [*plant.availability["resource"], *plant.downtime["resource"]] == ["T1", "T1"]


FAULTS = {
    "steps.csv, row 3": {"steps": "product,step,name\nA,1,trim\nA,1,paint\n"},
    "'C' is not in products": {"steps": "product,step\nC,1\n"},
    "column station: a machine has the same name": {"steps": "product,step,station\nA,1,M1\n"},
    "would lose over 99% of its pieces": {"steps": "product,step,scrap_rate\nA,1,0.98\nA,2,0.97\n"},
    "stock.csv, row 2, column step: 'A' has no step 3": {"stock": "product,quantity,step\nA,5,3\n"},
}


@pytest.mark.parametrize("words", FAULTS)
def test_a_fault_is_named_with_its_place(read, words):
    with pytest.raises(InputError) as error:
        read(**FAULTS[words])
    assert len(error.value.faults) == 1 and words in str(error.value)
