"""Small plants whose books went wrong, from their files and through a store where that matters."""

import tracemalloc
from datetime import datetime
from types import SimpleNamespace

import pandas as pd
import pytest

from meltplan.data import inbox
from meltplan.data.reading import read_plant
from meltplan.data.store import Store
from meltplan.models.ledger.books import add_up
from meltplan.models.ledger.memory import Memory
from meltplan.models.quality.records import Defect, checked
from meltplan.models.tables import PINS
from meltplan.tasks.ingest import ingest, take_edits
from tests.cases import Works
from tests.nights import night_at


def books_of(case, as_of):
    reading = read_plant(case.folder, as_of=as_of)
    horizon = add_up(reading.plant, datetime.fromisoformat(as_of), Memory.blank()).horizon
    return SimpleNamespace(plant=horizon, stock=horizon.products["stock"].tolist(), warnings=" ".join(reading.warnings))


class Stored(Works):
    """With a store, for what is entered by hand or kept from the planner."""

    def inputs(self, as_of, fresh=False):
        return ingest.fn(self.folder, as_of, self.folder.parent / "store", {"iterations": 500}, fresh)

    def night(self, as_of, fresh=False, edits=None):
        inputs = self.inputs(as_of, fresh)
        pinned = take_edits.fn(inputs, None)
        done = night_at(pinned.plant, inputs.as_of, inputs.memory)
        tables = done.tables | {"edits": pinned.edits if edits is None else PINS.complete(edits)}
        inputs.store.publish(
            self.folder, "nightly", tables, {"plant": "shop"}, inputs.plant.tables, inputs.plant.settings, release=True
        )
        done.notes += " ".join(pinned.notes)
        return done


def test_what_the_shift_under_way_has_posted_counts_once(tmp_path):
    assert books_of(Works(tmp_path, "shift-under-way-counted-twice"), "2027-03-02T02:00").stock == [1100 + 450 - 200]


def test_an_old_stock_export_loses_what_has_been_delivered_since(tmp_path):
    books = books_of(Works(tmp_path, "stale-stock-export"), "2027-03-03T05:00")
    assert (books.stock, "the stock export is 8 days old" in books.warnings) == ([0], True)


def test_a_corrected_scrap_figure_replaces_the_wrong_one(tmp_path):
    assert (
        books_of(Works(tmp_path, "corrected-scrap-counted-twice"), "2027-03-03T05:00").plant.defects["quantity"].sum()
        == 31
    )


def test_two_insert_runs_of_equal_size_both_wear_the_die(tmp_path):
    dies = books_of(Works(tmp_path, "insert-runs-counted-once"), "2027-01-05T00:00").plant.dies
    assert dies["shots_since_service"].tolist() == [400]


def test_stops_that_are_over_are_no_part_of_the_horizon(tmp_path):
    case = Works(tmp_path, "old-stops-slow-the-night")
    case.write("downtime.csv", "resource,start,end\nM1,2026-05-04,2026-05-05\nM2,2027-01-03,2027-01-04\n")
    assert books_of(case, "2027-01-04T00:00").plant.downtime["resource"].tolist() == ["M2"]


@pytest.mark.slow
def test_three_years_of_floor_stops_take_little_memory(tmp_path):
    case, starts = Stored(tmp_path, "floor-stops-fill-memory"), pd.date_range("2024-03-01", periods=6000, freq="4h")
    stops = {"resource": "M1", "start": starts, "end": starts + pd.Timedelta(minutes=20), "entry": starts.astype("str")}
    pd.DataFrame(stops).to_parquet(Store(tmp_path / "store").claim(case.folder).folder / "recorded-stops.parquet")
    inputs = case.inputs("2027-01-04T00:00")
    tracemalloc.start()
    add_up(inputs.plant, inputs.as_of, inputs.memory)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (len(inputs.plant.entered_stops), peak < 20e6) == (6000, True)


@pytest.mark.slow
def test_an_old_delivered_order_that_appears_is_not_taken_out_of_stock(tmp_path):
    case = Works(tmp_path, "old-order-appears")
    case.night("2027-01-04T02:00")
    last = case.next_files().night("2027-01-05T02:00")
    assert (last.totals, "The stock of A" in last.notes) == ({"A": 100}, False)


@pytest.mark.slow
def test_a_run_under_way_on_another_machine_counts_once(tmp_path):
    case = Works(tmp_path, "under-way-elsewhere")
    case.night("2027-01-04T02:00")
    plant = (last := case.next_files().night("2027-01-05T02:00")).state.plant
    assert (plant.products["stock"].tolist(), last.totals) == ([400], {"A": 400})
    assert plant.machines["mounted"].fillna("").tolist() == ["", "A"]


@pytest.mark.slow
def test_pieces_that_wait_at_an_outside_step_do_not_stop_the_night(tmp_path):
    night = Works(tmp_path, "outside-step-crashes-night", iterations=500).night("2027-03-05T05:00")
    assert night.tables["step_plan"]["pieces"].sum() > 0


@pytest.mark.slow
@pytest.mark.parametrize("fresh", [False, True])
def test_a_lot_id_is_never_given_twice(tmp_path, fresh):
    case = Stored(tmp_path, "lot-id-given-twice")
    first = case.night("2027-01-04T00:00")
    case.next_files().night("2027-01-04T01:00")
    last = case.next_files().night("2027-01-04T02:00", fresh)
    assert first.tables["lots"]["lot"].tolist() == ["270104-001", "270104-002"]
    assert last.tables["lots"].set_index("product")["lot"]["CAP"] > "270104-002"


@pytest.mark.slow
@pytest.mark.parametrize("has_times", [True, False])
def test_last_weeks_scrap_and_pins_stay_in_last_week_when_its_shift_names_come_again(tmp_path, has_times):
    case = Stored(tmp_path, "last-weeks-scrap-returns")
    case.night("2027-01-04T00:00", edits=[{"shift": "Wed", "machine": "M1", "product": "LID", "shots": 444}])
    inputs = case.inputs("2027-01-04T12:00")
    record = checked(Defect("LID", 150, "Mon"), inputs.plant, inputs.as_of)
    inbox.record(inputs.store, case.folder, record, inputs.plant.shifts, inputs.as_of)
    if not has_times:  # as an earlier release kept it
        file = inbox.recorded(inputs.store, case.folder)["defects"]
        pd.read_parquet(file).drop(columns=inbox.TIMES["defects"]).to_parquet(file)
    assert case.next_files().night("2027-01-12T00:00").totals == {"LID": 300}
    again = case.inputs("2027-01-12T00:00")
    assert again.plant.defects.empty
    assert checked(Defect("LID", 150, "Mon"), again.plant, again.as_of).defect != record.defect


@pytest.mark.slow
def test_a_backdated_night_keeps_the_locks_that_lie_past_its_horizon_and_says_so(tmp_path):
    case = Stored(tmp_path, "floor-stops-fill-memory").edit("plant.toml", "since = 2024-01-04", "since = 2027-01-01")
    case.night("2027-01-04T00:00", edits=[{"shift": "2027-01-04 B", "machine": "M1", "product": "LID", "shots": 44}])
    assert "are kept for later: LID on M1 in 2027-01-04 B" in case.night("2027-01-02T00:00").notes
    assert case.night("2027-01-04T00:00").shots["2027-01-04 B", "LID"] == 44
