"""Parts that are made from castings: bills of material, stations, who works a shift, and logs at stations."""

import pandas as pd
import pytest

from meltplan.data.reading import read_plant
from meltplan.data.reading.tables.steps import read_departures
from meltplan.models.plant import Plant
from tests.exports import faults_of, save

STEPS = "product,step,name,station,cycle_min,setup_min,family,fixtures,leaves,fastest_min\n"
LINE = {
    "products": "product,cycle_min,setup_min,cavities\nRAW,1,60,2\nLEFT,,,\nRIGHT,,,\n",
    "machines": "machine\nDC1\n",
    "routings": "product,machine\nRAW,DC1\n",
    "bom": "product,component,quantity\nLEFT,RAW,1\nLEFT,bush,2\nRIGHT,RAW,1\n",
    "steps": STEPS
    + 'LEFT,10,mill,"CNC1, cnc2",3,60,FX,2,,\nLEFT,20,seal,,,,,,"fri, tue 2pm",\nRIGHT,10,mill,CNC1,3,60,FX,,,\n',
    "stations": "station,family\nCNC1,fx\nCNC2,\n",
    "stock": "product,quantity\nBUSH,500\n",
    "shifts": "shift,start,end\nS1,2027-01-04 06:00,2027-01-04 14:00\nS2,2027-01-04 14:00,2027-01-04 22:00\n",
    "orders": "order,product,quantity,due\nO1,LEFT,100,2027-01-05\n",
}
SHIFTS = "shift,start,end,resources\nS1,2027-01-04 06:00,2027-01-04 14:00,{}\nS2,2027-01-04 14:00,2027-01-04 22:00,{}\n"


@pytest.fixture
def read(tmp_path, monkeypatch):
    """Gives the reading, and the rows of each table as the plant is given them."""
    given, build = {}, Plant.from_tables
    monkeypatch.setattr(Plant, "from_tables", lambda tables, settings: given.update(tables) or build(tables, settings))

    def reading(added=None, **files):
        for name, text in (LINE | files).items():
            save(tmp_path / "plant" / f"{name}.csv", text)
        return read_plant(tmp_path / "plant", as_of="2027-01-04 05:00", added=added or {}), dict(given)

    return reading


def cells(frame, names):
    return frame[names.split()].astype(object).fillna("").to_numpy().tolist()


def test_a_line_is_read_without_a_word_and_again_from_a_runs_inputs(read, tmp_path):
    found, _ = read(shifts=SHIFTS.format("all", '"cnc1, CNC2"'))
    for name, table in found.plant.tables.items():
        table.to_parquet(tmp_path / f"{name}.parquet")
    for reading in (found, read_plant(tmp_path, as_of="2027-01-04 05:00")):
        plant = reading.plant
        assert reading.warnings == ()
        assert cells(plant.steps, "product step station fixtures leaves") == [
            ["LEFT", 10, "CNC1", 2, ""],
            ["LEFT", 10, "CNC2", 2, ""],
            ["LEFT", 20, "", "", "Tue Fri 14:00"],
            ["RIGHT", 10, "CNC1", 2, ""],
        ]
        assert cells(plant.products, "product stock")[-1] == ["BUSH", 500]
        assert cells(plant.stations, "station family") == [["CNC1", "FX"], ["CNC2", ""]]
        assert cells(plant.shifts, "resources") == [[""], ["CNC1; CNC2"]]


def test_a_list_of_stations_needs_no_table_of_them(read):
    steps = STEPS + 'LEFT,10,mill,"Mill1, Mill2",3,,,,,\nRIGHT,10,mill,Mill1,3,,,,,\n'
    assert read(steps=steps, stations="station\n")[0].plant.station_names == ["Mill1", "Mill2"]


def test_rows_of_logs_and_pins_find_their_step(read, tmp_path):
    pd.DataFrame({"shift": ["S2"], "machine": "cnc2", "product": "left", "shots": 7}).to_parquet(tmp_path / "n.parquet")
    found, given = read(
        production="shift,machine,product,step,shots\nS1,DC1,RAW,,40\nS1,cnc2,LEFT,,9000\nS1,,LEFT,Seal,5\nS1,,RIGHT,010,3\n",
        defects="shift,machine,product,step,quantity\nS1,,RIGHT,,2\nS1,DC1,LEFT,mill,1\nS1,DC1,RAW,,4\n",
        pins="shift,machine,product,shots,pieces\nS2,CNC1,LEFT,,30\nS2,DC1,RAW,,31\n",
        added={"counts": tmp_path / "n.parquet"},
    )
    assert found.warnings == ()
    assert cells(given["production"], "machine step shots pieces") == [
        ["DC1", "", 40, ""],
        ["CNC2", "10", 0, 9000],
        ["", "20", 0, 5],
        ["CNC1", "10", 0, 3],
    ]
    assert cells(given["defects"], "machine step") == [["CNC1", "10"], ["", "10"], ["DC1", ""]]
    assert cells(given["pins"], "step shots pieces") == [["10", 0, 30], ["", 16, ""]]


def test_stock_on_hold_or_still_to_come_is_kept_apart(read):
    rows = "LEFT,5,,Unrestricted,\nLEFT,7,,Blocked,\nLEFT,1,,quality inspection,\nLEFT,9,,,2027-01-06\nLEFT,3,seal,,\n"
    found, given = read(stock=f"product,quantity,step,status,ready\n{rows}bush,4,,,\n")
    assert found.plant.products["stock"].tolist() == [0, 5, 0, 4]
    assert cells(given["stock"], "quantity step status ready") == [
        [8, "", "hold", ""],
        [9, "", "good", pd.Timestamp("2027-01-06")],
        [3, "20", "good", ""],
    ]


DEPARTURES = {
    "Mon-Wed 6:00, 14.30": "Mon Tue Wed 06:00 14:30",
    "14:00:00": "Mon Tue Wed Thu Fri Sat Sun 14:00",
    "Tuesdays and Fridays at 14:00": "Tue Fri 14:00",
    "Tue 14:00; Fri 14:00": "Tue Fri 14:00",
    "Tue 14:00; Fri 10:00": None,
    "Tue 25:00": None,
    "14:00 Tue": None,
}


@pytest.mark.parametrize("text", DEPARTURES)
def test_departures(text):
    assert read_departures(text) == DEPARTURES[text]


def steps(*rows):
    return {"steps": STEPS + "LEFT,10,mill,CNC1,3,,FX,1,,\nRIGHT,10,mill,CNC1,3,,FX,,,\n" + "\n".join(rows)}


FAULTS = {
    "bom.csv, row 4, column component: the parts go in a circle: 'LEFT' is made from 'RIGHT' is made from 'LEFT'": {
        "bom": "product,component\nLEFT,RIGHT\nRIGHT,RAW\nRIGHT,LEFT\n",
        "stock": "product,quantity\nRAW,1\n",
    },
    "bom.csv, row 4, column product: 'RIGHT' is made from components, but has no step": {
        "steps": STEPS + "LEFT,10,mill,CNC1,3,,FX,,,\n"
    },
    "row 2, column component: 'RAWW' is not in products. The nearest is 'RAW'": {
        "bom": "product,component\nLEFT,RAWW\nRIGHT,RAW\n"
    },
    "routings.csv, row 3, column product: 'LEFT' is in bom": {"routings": "product,machine\nRAW,DC1\nLEFT,DC1\n"},
    "bom.csv, row 2, column component: 'RAW' is needed for an order, but has no routing": {
        "products": LINE["products"] + "LID,1,60,1\n",
        "routings": "product,machine\nLID,DC1\n",
    },
    "products.csv, row 5, column cycle_min": {"products": LINE["products"] + "LID,,60,1\n"},
    "row 4, column leaves: 'Fry' is no day of the week": steps("LEFT,20,,,,,,,Tue Fry 14:00,"),
    "row 4, column leaves: 'Tue Fri' has no time of day": steps("LEFT,20,,,,,,,Tue Fri,"),
    "row 4, column leaves: only outside work": steps("LEFT,20,,CNC2,1,,,,Tue 14:00,"),
    "row 4, column station: step 10 of 'LEFT' has a station in another row": steps("LEFT,10,,,1,,,,,"),
    "row 4, column fixtures: an earlier row gives the family 'FX' 1": steps("LEFT,10,,CNC2,1,,FX,2,,"),
    "row 4, column fastest_min: it should be under cycle_min": steps("LEFT,20,,CNC2,1,,,,,1"),
    "steps.csv, row 2, column station: 'CNC2' has work, but works no shift": {"shifts": SHIFTS.format("DC1", "CNC1")},
    "shifts.csv, row 3, column resources: 'CNC3' is not in": {"shifts": SHIFTS.format("", "CNC1;CNC3")},
    "defects.csv, row 2, column machine: it may be step 10 or 20 of 'LEFT'": {
        "defects": "shift,product,quantity\nS1,LEFT,1\n"
    },
    "production.csv, row 2, column machine: 'RIGHT' has no step at 'CNC2'. Its steps are 10 at 'CNC1'": {
        "production": "shift,machine,product,pieces\nS1,CNC2,RIGHT,1\n"
    },
    "'DC1' casts, and does no step of 'LEFT'": {"production": "shift,machine,product,pieces\nS1,DC1,LEFT,1\n"},
    "step 10 of 'LEFT' has a choice of station": {"production": "shift,step,product,pieces\nS1,10,LEFT,1\n"},
}


@pytest.mark.slow
@pytest.mark.parametrize("words", FAULTS)
def test_a_fault_is_named_with_its_place(read, words):
    (fault,) = faults_of(read, **FAULTS[words])
    assert words in str(fault)


def test_what_has_no_effect_draws_a_warning(read):
    found, _ = read(**steps("LEFT,20,,,,30,,,,"), stations="station,family\nCNC1,FY\n")
    assert [warning.partition(":")[0] for warning in found.warnings] == [
        "steps.csv, row 4, column setup_min",
        "stations.csv, row 2, column family",
    ]
    assert found.plant.stations["family"].isna().all()
