"""Whole plants: which files are read, how tables join, and the validator."""

import re
import sqlite3
from datetime import datetime

import pandas as pd
import pytest

from meltplan.data.reading import has_tables, parse_overrides, read_plant, read_study
from meltplan.models.errors import TransientError
from meltplan.models.machining.tables import STUDIES
from meltplan.models.tables import DEFECTS
from tests.exports import CLEAN, assert_clean, expected, faults_of, places, read_alone, save, save_plant, xlsx
from tests.plants import EXAMPLES

HEADER, *LINES = CLEAN["orders"]


def assert_clean_plant(reading):
    for table in CLEAN.keys() - {"shifts"}:
        assert_clean(reading, table)
    assert reading.plant.shifts["minutes"].tolist() == [480, 480, 480]


def test_one_workbook_is_a_plant_and_a_spreadsheet_number_is_its_code(tmp_path):
    sheets = {name.title(): [[7.0 if cell == "7" else cell for cell in row] for row in CLEAN[name]] for name in CLEAN}
    reading = read_plant(save(tmp_path / "Foundry.xlsx", xlsx(sheets)))
    assert_clean_plant(reading)
    assert (reading.name, list(reading.hashes), reading.warnings) == ("Foundry", ["Foundry.xlsx"], ())


def test_codes_match_in_any_case_and_spacing(tmp_path):
    routings = "product,machine\n00123,7.0\n na ,7\n[NA] Pump cover,dc2\n1e5,DC\u00a02\n"
    assert_clean_plant(read_plant(save_plant(tmp_path, routings=routings, products=CLEAN["products"])))


def test_a_runs_inputs_read_back_as_the_same_plant(tmp_path):
    first = read_plant(save_plant(tmp_path / "plant", defects="shift,product,quantity\n0104-A,NA,3\n"))
    for name, frame in first.tables.items():
        save(tmp_path / "inputs" / f"{name}.parquet", frame.to_parquet())
    for name, frame in read_plant(tmp_path / "inputs").tables.items():
        pd.testing.assert_frame_equal(frame, first.tables[name])


def test_a_line_that_gave_only_an_open_quantity_is_known_afterwards(tmp_path):
    lines = "order,product,quantity,open qty,due\nSO-1,NA,,60,2027-01-05\nSO-2,NA,50,50,2027-01-05\n"
    orders = read_alone(tmp_path, "orders", lines).tables["orders"]
    assert (orders["quantity"].tolist(), orders["open_quantity"].fillna(-1).tolist()) == ([60, 50], [60, -1])
    again = read_alone(tmp_path / "run", "orders", orders.to_parquet(), "orders.parquet")
    pd.testing.assert_frame_equal(again.tables["orders"], orders)


def test_an_older_runs_orders_keep_their_due_times(tmp_path):
    stored = expected("orders").drop(columns="open_quantity").to_parquet()
    assert_clean(read_alone(tmp_path, "orders", stored, "orders.parquet"), "orders")


def test_stray_files_are_never_misread(tmp_path):
    save_plant(tmp_path, "time_limit = 5\ntool_change_min = 2\n[speed]\nmethod = 'paper'")
    runs = [["shift", "machine", "position", "product", "shots"], ["0104-A", "7", 1, "NA", 5]]
    quiet = {
        "~$orders.xlsx": b"\x05owner",
        "plan.xlsx": xlsx({"Plan": runs, "Orders": CLEAN["orders"][:2], "meltplan": [["run"]]}),
        "meltplan-store/orders.csv": CLEAN["orders"],
        "README.txt": "Ask the planner",
        "features.csv": "feature,time_min\nF1,2\n",
    }
    noticed = {
        "orders_old.csv": [HEADER, ["SO-0", *LINES[0][1:]]],
        "purchase_orders.csv": [HEADER, ["PO-1", *LINES[0][1:]]],
        "production_plan.csv": runs,
        "machine_log.csv": "machine,remark\n9,sold\n",
        "products_prices.csv": "product,price\nNA,3\n",
        "furnases.csv": CLEAN["furnaces"],
        "report.xlsx": xlsx({"orders": [HEADER, ["SO-9", *LINES[0][1:]]]}),
    }
    for name, content in (quiet | noticed).items():
        save(tmp_path / name, content)
    reading = read_plant(tmp_path)
    assert_clean_plant(reading)
    assert reading.plant.plan.empty and reading.plant.production.empty
    assert {warning.partition(": it was not read")[0] for warning in reading.warnings} == set(noticed)
    assert any("The nearest is 'furnaces'" in warning for warning in reading.warnings)
    assert reading.sections == {"speed": {"method": "paper"}}

    features = read_study(tmp_path, *STUDIES["features"], section="features")
    assert (features.settings.tool_change_min, features.settings.method) == (2, "best")
    assert [has_tables(tmp_path, STUDIES[name].tables) for name in ("features", "cell")] == [True, False]


@pytest.mark.parametrize("names", [("orders_2.csv", "orders_10.csv"), ("orders/a.csv", "orders/b.csv")])
def test_several_files_make_one_table(tmp_path, names):
    save(tmp_path / names[0], [HEADER, *LINES[:2]])
    save(tmp_path / names[1], [HEADER, *LINES[1:]])
    study = read_alone(tmp_path, "orders")
    assert_clean(study, "orders")
    assert "counted once" in study.warnings[0]
    assert (
        str(study.fault("orders", 2, "due", "it is late", "Hurry"))
        == f"{names[1]}, row 3, column due: it is late. Hurry."
    )


def test_an_export_with_any_name_is_known_by_its_headers(tmp_path):
    study = read_alone(tmp_path, "orders", CLEAN["orders"], "ZSD_0417.csv")
    assert_clean(study, "orders")
    assert "taken for orders" in study.warnings[0]


def test_plant_toml_maps_files_sheets_columns_and_rows(tmp_path):
    mapping = """[tables.orders]
        files = "exports/*.xlsx"
        sheet = "Week 1"
        header_row = 2
        columns = { order = "Doc", product = "Mat", quantity = "Amount", status = "" }
        values = { due = 2027-01-05 }
        replace.product = { "N.A." = "NA" }
        keep = { Site = [1, 2] }
        skip = { Status = "X" }"""
    rows = [HEADER, ["Doc", "Mat", "Amount", "due", "Site", "Status"], ["SO-1", "00123", 1560, None, 1, "A"]]
    rows += [
        ["SO-1", "N.A.", 940, None, 2],
        ["SO-7", "NA", 1, None, 3],
        ["SO-8", "NA", 1, None, 1, "x"],
        [*LINES[2], 1],
    ]
    save(tmp_path / "plant.toml", mapping)
    assert_clean(
        read_alone(tmp_path, "orders", xlsx({"Week 0": CLEAN["orders"], "Week 1": rows}), "exports/a.xlsx"), "orders"
    )


def test_a_table_from_a_query(tmp_path):
    database = sqlite3.connect(tmp_path / "erp.db")
    pd.DataFrame(LINES, columns=HEADER).astype({"due": str}).to_sql("lines", database, index=False)
    database.close()
    query = "SELECT * FROM lines WHERE due LIKE '%-%' AND product <> ':x'"
    save(tmp_path / "plant.toml", f'[tables.orders]\nurl = "sqlite:///erp.db"\nquery = "{query}"')
    assert_clean(read_alone(tmp_path, "orders"), "orders")


@pytest.mark.parametrize("cause", ["no such table", "connection refused"])
def test_the_password_is_in_no_message(tmp_path, monkeypatch, cause):
    from sqlalchemy.exc import OperationalError

    def fail(url, query):
        statement = None if cause == "connection refused" else query
        raise OperationalError(statement, None, OSError(f"{cause} for {url.render_as_string(hide_password=False)}"))

    monkeypatch.setattr("meltplan.data.reading.formats.sql._fetch", fail)
    monkeypatch.setenv("ERP_PASSWORD", "s3cr@t/x")
    toml = '[tables.orders]\nurl = "postgresql://me@localhost/erp"\npassword_env = "ERP_PASSWORD"\nquery = "SELECT 1"'
    save(tmp_path / "plant.toml", toml)
    with pytest.raises(Exception, match=cause) as caught:
        read_alone(tmp_path, "orders")
    assert isinstance(caught.value, TransientError) == (cause == "connection refused")
    assert "s3cr" not in str(caught.value) and caught.value.__cause__ is None


@pytest.mark.parametrize("tonnages", [("400-500", "400", "600"), ("400", "400/800", "800")])
def test_routings_and_times_come_from_dies(tmp_path, tonnages):
    products = "product,alloy,die,cavities\n00123,A380,D1,\nNA,A380,d2,\n1E5,A380,D3,4\n"
    dies = [["Mould", "shot_kg", "cycle_min", "setup_min", "cavities", "tonnage"]]
    dies += [[f"D{n + 1}", *row[2:5], min(row[5], 2), tonnages[n]] for n, row in enumerate(CLEAN["products"][1:])]
    machines = "machine,tonnage\n7,400\nDC 2,800 t\n"
    reading = read_plant(save_plant(tmp_path, products=products, dies=dies, machines=machines, routings=None))
    assert_clean(reading, "routings")
    with_dies = [[*row, die] for row, die in zip(CLEAN["products"], ["die", "D1", "D2", "D3"], strict=True)]
    assert_clean(reading, "products", with_dies)


def test_all_bad_input_is_reported_at_once_and_nothing_twice(tmp_path):
    save_plant(
        tmp_path,
        "carry_over = true\nfrozen_shift = 2\nrecovery = 'pray'",
        products=[*CLEAN["products"], ["X", "A383", 1, -1, 5, 1.5], ["na", "A380", "", 1, 5, 1]],
        furnaces="furnace,alloy,capacity_kg\nF1,A380,lots\n",
        shifts=[*CLEAN["shifts"], ["late", datetime(2027, 1, 4, 13), datetime(2027, 1, 4, 20)]],
        orders=[*CLEAN["orders"], ["SO-3", "123", 5, "2027-01-05"], ["SO-4", "X", 5, ""]],
        availability="resource,shift,minutes\n8,0104-A,0\n7,0104-Z,0\nF1,0104-A,0\n",
        downtime="resource,start,end\nF9,2027-01-04,2027-01-05\nNA,2027-01-06,2027-01-04\n",
        pins="shift,machine,product,shots\n0104-A,7,1E5,10\n0104-N,7,1E5,0\n",
        plan="shift,machine,position,product,shots\n0104-A,DC 2,1,00123,10\n",
        production="shift,machine,product\n0104-A,7,NA\n",
        defects="shift,product,quantity,cast_shift\n0104-A,NA,1,0113-A\n",
    )
    faults = faults_of(read_plant, tmp_path, as_of="2027-02-01")
    found = [(fault.file.removesuffix(".csv"), fault.row, fault.column) for fault in faults]
    assert sorted(found, key=str) == sorted(
        [
            *(("plant.toml", row, None) for row in (2, 3)),
            *(("products", 5, column) for column in ("alloy", "cycle_min", "cavities")),
            ("products", 6, "product"),
            ("products", 6, "shot_kg"),
            ("furnaces", 2, "capacity_kg"),
            ("shifts", 4, "start"),  # no shifts are left
            ("shifts", 5, "start"),
            ("orders", 5, "product"),
            ("orders", 6, "product"),  # no routing
            ("orders", 6, "due"),
            ("availability", 2, "resource"),
            ("availability", 3, "shift"),
            ("availability", 4, "minutes"),
            ("downtime", 2, "resource"),
            ("downtime", 3, "end"),
            ("pins", 2, "machine"),
            ("plan", 2, "machine"),
            ("production", 1, "shots"),
            ("defects", 2, "cast_shift"),
        ],
        key=str,
    )
    mends = " ".join(fault.mend for fault in faults)
    assert "The nearest is 'frozen_shifts'" in mends and "The nearest is '00123'" in mends


@pytest.mark.parametrize("table", ["products", "machines", "routings", "shifts", "orders"])
def test_a_missing_table_is_one_fault(tmp_path, table):
    [fault] = faults_of(read_plant, save_plant(tmp_path, **{table: None}))
    assert fault.problem == f"there is no {table} table"


def test_many_faults_of_one_kind_are_counted(tmp_path):
    [fault] = faults_of(read_alone, tmp_path, "orders", [HEADER, *[["SO", "NA", -1, "2027-01-05"]] * 500])
    assert fault.problem.startswith("'-1' should be 0 or more (and 499 more: row 3, row 4, ")


def test_a_bad_mapping_is_placed_in_plant_toml(tmp_path):
    toml = "timezone = 'Europe/Berln'\n[tables.order]\n[tables.products]\nunits.cycle_min = 'kg'\nfile = 'x'\n"
    assert places(save_plant(tmp_path, toml + "[tables.defects]\nfiles = 'scrap/*.csv'")) == {
        ("plant.toml", None, None),
        ("plant.toml [tables.order]", 2, None),
        ("plant.toml [tables.products]", None, None),
        ("plant.toml [tables.products]", 5, None),
        ("plant.toml [tables.defects]", None, None),
    }


def test_overrides_beat_plant_toml(tmp_path):
    overrides = parse_overrides(["seed=3", "recovery=none", "carry_over=False", "iterations=none", "notify=a/b,c/d"])
    settings = read_plant(save_plant(tmp_path, "\ufeffseed = 1\r\niterations = 9\r\n"), overrides).settings
    assert (settings.seed, settings.recovery, settings.carry_over) == (3, "none", False)
    assert (settings.iterations, settings.notify) == (None, ("a/b", "c/d"))


def test_recorded_defects_add_up_and_outlive_their_shifts(tmp_path):
    recorded = DEFECTS.complete({"shift": ["0104-A", "1230-A"], "product": "NA", "quantity": 3})
    added = {"defects": save(tmp_path / "inbox.parquet", recorded.to_parquet())}
    reading = read_plant(save_plant(tmp_path / "plant", defects="shift,product,quantity\n0104-A,NA,3\n"), added=added)
    assert reading.plant.defects["quantity"].tolist() == [3, 3]
    assert "1 row left out" in reading.warnings[0]


def test_a_studys_codes_match_across_its_tables(tmp_path):
    save(tmp_path / "features.csv", "feature,direction,time_min\nF1,+Z,2\nF2,-Z,3\n")
    save(tmp_path / "precedence.csv", "before,after\nf 1,f2\n")
    tables = read_study(tmp_path, *STUDIES["features"]).tables
    assert tables["precedence"][["before", "after"]].to_numpy().tolist() == [["F1", "F2"]]
    assert tables["features"]["direction"].tolist() == ["+Z", "-Z"]


def test_an_order_whose_date_differs_between_files_draws_a_warning(tmp_path):
    save(tmp_path / "orders_2.csv", [HEADER, [*LINES[0][:3], "2027-02-01"]])
    assert "both are planned" in read_alone(tmp_path, "orders", CLEAN["orders"]).warnings[0]


def test_the_manuals_mapping_reads_the_plant_that_it_describes(tmp_path):
    manual = (EXAMPLES.parents[1] / "docs/operator/files.md").read_text(encoding="utf-8")
    release, pattern, mapping, _ = (block.partition("```")[0] for block in re.split("```(?:csv|toml)\n", manual)[1:])
    lines = [
        ["Doc", "Material", "Amount", "Wanted", "Site"],
        ["1", "A", 90, "06/01/2027", "North"],
        [2, "A", 5, "", "South"],
    ]
    files = {
        "plant.toml": mapping,
        "pattern.csv": pattern,
        "releases Acme 2027-01-04.csv": release.replace("HOUSING", "A"),
        "products.csv": "item,mould\nA,M1\n",
        "machines.csv": "machine,tonnage\nDC-400,400\nDC-250,250\n",
        "tool room.csv": "Mould,Set cycle,Tonnage\nM1,30,300\n",
        "erp/open_1.xlsx": xlsx({"Lines": lines}),
        "shift reports/1.csv": "Date,Shift,Press,Item,Counter,Cold,Pin mark\n04/01/2027,3,Old 400,A,80,2,1\n",
    }
    for name, content in files.items():
        save(tmp_path / name, content)
    reading = read_plant(tmp_path, as_of="2027-01-05")
    plant = reading.plant
    assert plant.products[["cycle_min", "setup_min"]].to_numpy().tolist() == [[0.5, 60]]
    assert (plant.routings["machine"].tolist(), plant.orders["due"].tolist()) == (["DC-400"], [datetime(2027, 1, 7)])
    assert plant.production.iloc[0, :5].tolist() == ["2027-01-04 night", "DC-400", "A", 80, 0]
    assert plant.releases.iloc[-1, 2:].tolist() == [datetime(2027, 3, 2), 4000, "Acme", 41400, "forecast"]
    assert (plant.defects["quantity"].tolist(), reading.warnings) == ([2, 1], ())
