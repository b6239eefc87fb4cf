import json
import shutil
import tomllib

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from meltplan.data import inbox
from meltplan.data.reading import read_plant
from meltplan.data.store import Store
from meltplan.data.store.encoding import as_toml
from meltplan.models.errors import InputError
from meltplan.models.tables import PLAN
from tests.data.store.publisher import ORDERS, PLANT, count_on, defect, publish, write_plant
from tests.plants import day, tiny_plant

OTHER = tiny_plant(products=[{"product": "A", "cycle_min": 2.5, "setup_min": 10}], orders=ORDERS)


@pytest.fixture
def plant(tmp_path):
    return write_plant(tmp_path / "site" / "foundry")


@pytest.fixture
def store(tmp_path):
    return Store(tmp_path / "site" / "store")


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file() and not path.name.endswith(".lock")}


def test_reading_creates_nothing(store, plant):
    assert (store.released(plant), store.runs(), store.cached("x"), inbox.recorded(store, plant)) == (
        None,
        [],
        None,
        {},
    )
    assert not store.folder.exists()


def test_the_newest_plan_is_released_whatever_its_date_and_older_runs_never_change(store, plant):
    first = publish(store, plant, as_of=day(2))
    before = contents(first.folder)
    second = publish(store, plant, as_of=day(1))
    study = publish(store, plant, release=False)

    assert store.released(plant) == second
    assert store.runs(plant) == [first, second, study]
    assert (second.id, second.manifest["previous"]) == ("000002-20270105T0000", first.id)
    assert contents(first.folder) == before


def test_a_draft_can_be_read_by_its_decorator_and_by_no_one_else(store, plant):
    seen = []
    run = publish(store, plant, 7, decorate=lambda draft: seen.extend([draft.id, draft.has("schedule"), store.runs()]))
    assert seen == [run.id, True, []]


def test_a_decorator_that_fails_publishes_nothing(store, plant):
    good = publish(store, plant)
    with pytest.raises(ZeroDivisionError):
        publish(store, plant, decorate=lambda draft: 1 / 0)
    assert store.runs() == [good]


def test_the_manifest_is_strict_json(store, plant):
    run = publish(store, plant, summary={"cost": np.float64(1.5), "short": np.int64(2), "bound": float("nan")})
    manifest = json.loads((run.folder / "manifest.json").read_text(), parse_constant=pytest.fail)
    assert manifest["summary"] == {"cost": 1.5, "short": 2, "bound": None}


def test_a_runs_inputs_read_back_as_the_same_plant(store, plant):
    order = {"order": "007", "product": "A", "quantity": 5, "due": day(2)}
    original = tiny_plant(orders=[order], settings={"service_level": 0.9, "notify": ("slack-webhook/도금",)})
    run = store.publish(plant, "nightly", {}, {}, original.tables, original.settings, release=True)
    again = read_plant(run.folder / "inputs").plant
    assert again.settings == original.settings
    for name, table in original.tables.items():
        pd.testing.assert_frame_equal(again.tables[name], table)


@settings(derandomize=True, max_examples=30)
@given(
    st.dictionaries(
        st.text(),
        st.recursive(
            st.booleans() | st.integers(-(2**63), 2**63 - 1) | st.floats(-1e30, 1e30) | st.text(),
            lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=3),
            max_leaves=4,
        ),
        max_size=3,
    )
)
def test_any_settings_survive_as_toml(values):
    assert tomllib.loads(as_toml(values).decode()) == values


def test_all_nights_are_one_data_set_whatever_types_pandas_chose(store, plant):
    narrow = (
        publish(store, plant, 5).table("schedule").astype({"shots": "int16", "product": "category", "shift": object})
    )
    publish(store, plant, tables={"schedule": PLAN.complete()})
    publish(store, plant, tables={"schedule": narrow.set_axis([9])})

    files = sorted(store.folder.glob("foundry/plans/*/schedule.parquet"))
    assert len({pq.read_schema(file) for file in files}) == 1
    assert pd.read_parquet(files)["shots"].tolist() == [5, 5]
    query = "select parse_filename(parse_dirpath(filename)) run, sum(shots) from read_parquet(?, filename = true)"
    rows = duckdb.execute(f"{query} group by run order by run", [f"{store.folder}/*/plans/*/schedule.parquet"])
    assert rows.fetchall() == [("000001-20270104T0000", 5), ("000003-20270104T0000", 5)]


def test_a_study_is_found_by_its_key(store, plant):
    study = publish(store, plant, release=False, key="cell:12/*")
    publish(store, plant, release=False, key="cell:13")
    assert (store.cached("cell:12/*"), store.cached("cell:12")) == (study, None)


def test_a_store_of_format_1_is_read_and_continued(tmp_path, plant):
    # Format 1, spelt out apart from the store's code. Every later meltplan must pass this test as it stands.
    directory = tmp_path / "old" / "foundry"
    run = directory / "plans" / "000041-20270104T0600"
    (run / "inputs").mkdir(parents=True)
    (tmp_path / "old" / "store.json").write_text('{"format_version": 1}')
    label = {"format_version": 1, "path": plant.as_posix(), "from_store": "../site/foundry"}
    (directory / "plant.json").write_text(json.dumps(label))
    (run / "manifest.json").write_text(
        """{"format_version": 1, "product_version": "0.1.0", "run": "000041-20270104T0600", "kind": "nightly",
        "created": "2025-01-04T01:00:00.000000+00:00", "released": true, "previous": "000040-20270103T0600",
        "tables": {"schedule": 1}, "input_tables": {"machines": 1}, "plant": "foundry", "settings": {}}"""
    )
    pq.write_table(pa.table({"shift": ["S1"], "product": ["A"], "shots": [41]}), run / "schedule.parquet")
    pq.write_table(pa.table({"machine": ["M1"]}), run / "inputs" / "machines.parquet")
    by_hand = {"shift": ["S1"], "product": ["A"], "quantity": [3], "defect": ["added-0a1b2c3d"]}
    pq.write_table(pa.table(by_hand), directory / "recorded-defects.parquet")

    store = Store(tmp_path / "old")
    assert store.released(plant).input("machines")["machine"].tolist() == ["M1"]
    assert store.released(plant).table("melt").empty
    assert read_plant(plant, added=inbox.recorded(store, plant)).plant.defects["quantity"].tolist() == [3]
    following = count_on(store, plant)
    assert following.folder == directory / "plans" / "000042-20270104T0000"
    assert following.table("schedule")["shots"].tolist() == [42]


@pytest.mark.parametrize("file", ["store.json", "plant.json", "manifest.json"])
def test_a_newer_format_is_refused_and_left_alone(store, plant, file):
    publish(store, plant)
    next(store.folder.rglob(file)).write_text('{"format_version": 99}')
    before = contents(store.folder)
    with pytest.raises(InputError, match=rf"{file}: a newer meltplan wrote this in store format 99.*Upgrade"):
        count_on(Store(store.folder), plant)
    assert contents(store.folder) == before


@pytest.mark.parametrize("damage", [lambda path: path.unlink(), lambda path: path.write_bytes(b"PAR1")])
@pytest.mark.parametrize("file", ["plant.json", "manifest.json", "schedule.parquet"])
def test_a_damaged_store_is_reported_and_never_taken_for_an_empty_one(store, plant, file, damage):
    publish(store, plant)
    damage(next(store.folder.rglob(file)))
    with pytest.raises(InputError, match=f"{file}: this file of the store is missing or damaged"):
        count_on(store, plant)


def test_old_runs_may_be_deleted_and_stray_files_are_ignored(store, plant):
    first, second = count_on(store, plant), count_on(store, plant)
    shutil.rmtree(first.folder)
    shutil.copytree(second.folder, second.folder.with_name(f"{second.id} - Copy"))
    (second.folder.parent / "Thumbs.db").touch()
    (store.folder / "my notes" / "plans").mkdir(parents=True)
    assert store.runs() == [second]
    assert count_on(store, plant).id.startswith("000003-")


def test_a_store_restored_elsewhere_has_its_history(store, plant, tmp_path):
    run = publish(store, plant)
    restored = Store(shutil.copytree(store.folder, tmp_path / "restored", ignore=shutil.ignore_patterns(".*")))
    assert count_on(restored, plant).manifest["previous"] == run.id


def test_a_plant_that_is_moved_and_renamed_keeps_its_plans_and_defects(store, plant, tmp_path):
    run = publish(store, plant)
    inbox.record(store, plant, defect("d1"))
    moved = plant.rename(tmp_path / "north works")
    assert store.released(moved) == run
    assert inbox.recorded(store, moved)

    count_on(store, moved)
    assert store.released(write_plant(plant)) is None, "its old place is free for another plant"


@pytest.mark.parametrize("carry", [shutil.move, shutil.copytree])
def test_a_plant_and_its_store_can_travel_together(store, plant, tmp_path, carry):
    name = publish(store, plant).id
    carry(tmp_path / "site", tmp_path / "new")
    assert Store(tmp_path / "new" / "store").released(tmp_path / "new" / "foundry").id == name


def test_a_copy_of_a_plant_does_not_release_into_the_originals_history(store, plant, tmp_path):
    live = publish(store, plant)
    trial = publish(store, shutil.copytree(plant, tmp_path / "trial" / "foundry"))
    assert (store.released(plant), trial.manifest["previous"]) == (live, None)


def test_another_plant_of_the_same_name_does_not_inherit_even_when_the_first_is_gone(store, plant, tmp_path):
    publish(store, plant)
    shutil.rmtree(plant)
    namesake = write_plant(tmp_path / "south" / "foundry", OTHER)
    assert store.released(namesake) is None
    assert publish(store, namesake, plant=OTHER).folder.parts[-3] == "foundry-2"


def test_two_plants_that_both_move_each_find_their_own(store, plant, tmp_path):
    other = write_plant(tmp_path / "south" / "foundry", OTHER)
    runs = [publish(store, plant, plant=PLANT), publish(store, other, plant=OTHER)]
    assert [store.released(plant.rename(tmp_path / "a")), store.released(other.rename(tmp_path / "b"))] == runs


@pytest.mark.parametrize(
    ("name", "directory"), [("Aux.", "plant-aux"), ("주조 #1", "주조-1"), ("+++", "plant"), (".x", "x")]
)
def test_a_directory_has_a_name_that_windows_allows(store, tmp_path, name, directory):
    assert publish(store, tmp_path / name).folder.parts[-3] == directory
