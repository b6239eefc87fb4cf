"""Family dies, second dies, changeovers, service and operators: how they are read, and how they are refused."""

import pandas as pd
import pytest

import meltplan
from meltplan.data.reading import read_plant
from tests.exports import faults_of, save, save_plant

# PAIR casts LEFT and RIGHT in one shot. HUB has the dies H1 and H2. CAP is an ordinary product.
SHOP = {
    "products": "product,alloy,shot_kg,cycle_min,setup_min\nLEFT,,,,\nRIGHT,,,,\nHUB,,,,\nCAP,A380,1,1,20\n",
    "dies": (
        "die,alloy,shot_kg,cycle_min,setup_min,group\nPAIR,A380,2,1,60,big\nH1,A380,1,2,30,\nH2,A360,3,1.5,40,big\n"
    ),
    "cavities": "die,product,cavities\nPAIR,LEFT,1\nPAIR,RIGHT,2\nH1,HUB,1\nH2,HUB,4\n",
    "machines": "machine\nDC1\nDC2\n",
    "routings": "die,product,machine\nPAIR,,DC1\nH1,,DC1\nH2,,DC2\n,CAP,DC2\n",
    "furnaces": "furnace,alloy,capacity_kg\nF1,A380,5000\nF2,A360,5000\n",
    "orders": "order,product,quantity,due\n1,LEFT,100,2027-01-05\n2,RIGHT,200,2027-01-05\n3,HUB,80,2027-01-05\n",
}
ROUTES = {
    ("LEFT", "PAIR", "DC1"),
    ("RIGHT", "PAIR", "DC1"),
    ("HUB", "H1", "DC1"),
    ("HUB", "H2", "DC2"),
    ("CAP", "", "DC2"),
}


def read_shop(folder, toml=None, **tables):
    return read_plant(save_plant(folder, toml, **SHOP | tables), as_of="2027-01-04")


def rows(table, *columns):
    return [tuple("" if pd.isna(cell) else cell for cell in row) for row in table[list(columns)].to_numpy()]


def routes(reading):
    return set(rows(reading.plant.routings, "product", "die", "machine"))


def with_column(table, header, *cells):
    """A table of SHOP with more columns. The rows for which no cells are given have blanks."""
    lines = SHOP[table].splitlines()
    added = [header, *cells, *["," * header.count(",")] * (len(lines) - len(cells) - 1)]
    return {table: "".join(f"{line},{more}\n" for line, more in zip(lines, added, strict=True))}


def changed(table, old, new):
    assert old in SHOP[table]
    return {table: SHOP[table].replace(old, new)}


def plus(table, lines):
    return {table: SHOP[table] + lines}


def test_products_of_a_family_die_need_no_times_of_their_own(tmp_path):
    reading = read_shop(tmp_path, products="product\nLEFT\nRIGHT\nHUB\n", **changed("routings", ",CAP,DC2\n", ""))
    assert (routes(reading), reading.warnings) == (ROUTES - {("CAP", "", "DC2")}, ())
    plant = meltplan.read_plant(tmp_path)
    run = pd.DataFrame({"shift": ["0104-A"], "machine": "DC1", "position": 1, "product": "LEFT", "shots": 100})
    outcome = meltplan.evaluate(plant, run)
    assert rows(outcome.schedule, "die", "setup_min", "poured_kg") == [("PAIR", 60, 200)]
    assert rows(outcome.lots, "product", "good") == [("LEFT", 100), ("RIGHT", 200)]


@pytest.mark.parametrize(
    "routings",
    [
        "product,machine\npair,DC1\nh1,dc1\nH2,DC2\nCAP,DC2\n",
        'product,machine\n"PAIR, H1",DC1\n"H2, CAP",DC2\n',
        'Mould,machine\n"pair, H1",DC1\nH2,DC2\nCAP,DC2\n',
        "product,die,machine\nRIGHT,,DC1\nHUB,h1,DC1\nHUB,H2,DC2\nCAP,,DC2\n",
        "die,DC1,DC2\nPAIR,x,\nH1,x,\nH2,,x\nCAP,,x\n",
    ],
)
def test_routings_may_name_dies(tmp_path, routings):
    reading = read_shop(tmp_path, routings=routings)
    assert (routes(reading), reading.warnings) == (ROUTES, ())


def test_a_shop_reads_back_from_a_runs_inputs(tmp_path):
    first = read_shop(tmp_path / "plant", changeovers="from,to,extra_min\n*,big,5\n")
    for name, frame in first.tables.items():
        save(tmp_path / "inputs" / f"{name}.parquet", frame.to_parquet())
    for name, frame in read_plant(tmp_path / "inputs").tables.items():
        pd.testing.assert_frame_equal(frame, first.tables[name])


def test_names_take_one_spelling(tmp_path):
    plant = read_shop(
        tmp_path,
        changeovers="From die,To die,machine,setup_min\npair,cap,dc2,5\nBIG,a 360,*,6\n*,Big,,7\n",
        downtime="resource,start,end\nh2,2027-01-04,2027-01-04\n",
        **changed("dies", "H2,A360,3,1.5,40,big", "H2,a360,3,1.5,40,BIG"),
    ).plant
    assert rows(plant.changeovers, "from", "to", "machine") == [
        ("PAIR", "CAP", "DC2"),
        ("big", "A360", ""),
        ("*", "big", ""),
    ]
    assert rows(plant.dies, "alloy", "group")[2] == ("A360", "big")
    assert plant.downtime["resource"].tolist() == ["H2"]


@pytest.mark.parametrize(
    "machines",
    [
        "machine,die\nDC1,pair\nDC2,h2\n",
        "machine,mounted die\nDC1,PAIR\nDC2,H2\n",
        "machine,mounted,die\nDC1,left,Pair\nDC2,HUB,h2\n",
    ],
)
def test_a_machine_may_name_its_die(tmp_path, machines):
    reading = read_shop(tmp_path, machines=machines)
    assert (rows(reading.plant.machines, "mounted", "die"), reading.warnings) == ([("LEFT", "PAIR"), ("HUB", "H2")], ())


@pytest.mark.parametrize("header", ["die", "product"])
def test_runs_may_name_a_die(tmp_path, header):
    runs = f"shift,machine,position,{header},shots\n0104-A,DC1,1,pair,10\n0104-A,DC2,1,h2,20\n"
    plant = read_shop(tmp_path, plan=runs, pins=runs, production=runs).plant
    assert rows(plant.pins, "product", "shots") == [("LEFT", 10), ("HUB", 20)]
    for table in (plant.plan, plant.production):
        assert rows(table, "product", "die") == [("LEFT", "PAIR"), ("HUB", "H2")]


def test_pieces_become_shots_by_the_cavities_of_the_die_that_was_on(tmp_path):
    log = "shift,machine,product,die,pieces\n0104-A,DC1,RIGHT,,40\n0104-A,DC2,HUB,,40\n"
    log += "0104-N,DC1,HUB,,40\n0104-N,DC2,HUB,H1,40\n"
    assert read_shop(tmp_path, production=log).plant.production["shots"].tolist() == [20, 10, 40, 40]


LISTS = {
    "products": "product,die\nRED,M1/m2\nBLUE,M1; M2\nGREEN,M1\nODD,7/8\n",
    "dies": "die,cavities,cycle_min,setup_min,insert_min,tonnage,material\n"
    "M1,2,1,60,10,400-500,H13\nM2,8,2,90,,800,H11\n7/8,1,1,60,,800,H13\n",
    "machines": "machine,tonnage\nDC1,400\nDC2,800\n",
    "orders": "order,product,quantity,due\n1,RED,100,2027-01-05\n",
    **dict.fromkeys(["cavities", "routings", "furnaces"]),
}


def test_a_product_that_lists_several_dies_is_planned_with_each(tmp_path):
    reading = read_shop(tmp_path, **LISTS)
    assert reading.warnings == () and reading.plant.dies["alloy"].isna().all()
    both = {(product, *way) for product in ("RED", "BLUE") for way in (("M1", "DC1"), ("M2", "DC2"))}
    assert routes(reading) == both | {("GREEN", "", "DC1"), ("ODD", "", "DC2")}
    runs = [("DC1", 1, "RED"), ("DC1", 2, "BLUE"), ("DC1", 3, "GREEN"), ("DC2", 1, "RED")]
    runs = pd.DataFrame(runs, columns=["machine", "position", "product"]).assign(shift="0104-A", shots=10)
    schedule = meltplan.evaluate(meltplan.read_plant(tmp_path), runs).schedule
    # Products take turns in M1, with quick changes; they are no family.
    expected = [("M1", 60, 20), ("M1", 10, 20), ("M1", 10, 20), ("M2", 90, 80)]
    assert rows(schedule, "die", "setup_min", "good") == expected
    assert schedule["end"].iloc[-1] == pd.Timestamp("2027-01-04 07:50")  # 90 minutes, and 10 shots of 2


def test_a_second_die_does_not_take_after_the_first(tmp_path):
    lacking = LISTS | {"dies": LISTS["dies"].replace("M2,8,2,", "M2,8,,")}
    assert [(f.file, f.row, f.column) for f in faults_of(read_shop, tmp_path, **lacking)] == [
        ("dies.csv", 3, "cycle_min")
    ]


def test_rows_that_a_copy_repeats_count_once(tmp_path):
    changeovers = "from,to,extra_min\nA380,A360,90\n"
    reading = read_shop(tmp_path, changeovers=changeovers, changeovers_2=changeovers, cavities_2=SHOP["cavities"])
    assert (len(reading.plant.changeovers), len(reading.plant.cavities), len(reading.warnings)) == (1, 4, 2)


SERVICE = "service_shots,service_hours,shots_since_service"
INSERTS = with_column("cavities", "insert", "a", "b")
RUN = "shift,machine,position,product,die,shots\n0104-A,"
FAULTS = {
    "'A38O' is not in the products, dies": ({"changeovers": "from,to,extra_min\n*,A38O,5\n"}, "changeovers 2 to"),
    "'DC9' is not in machines": (
        {"changeovers": "from,to,machine,extra_min\n*,*,,5\n*,*,DC9,5\n"},
        "changeovers 3 machine",
    ),
    "from '*', to 'big' is already in row 2": (
        {"changeovers": "from,to,extra_min\n*,big,5\n*,BIG,6\n"},
        "changeovers 3 to",
    ),
    "die 'H1', product 'HUB' is already in row 4": (plus("cavities", "h1,HUB,2\n"), "cavities 6 product"),
    "die 'H1', machine 'DC1' is already in row 3": (plus("routings", "h1,,DC1\n"), "routings 6 machine"),
    "product 'CAP', machine 'DC2' is already in row 5": (plus("routings", ",cap,DC2\n"), "routings 6 machine"),
    "'H3' is not in dies": (changed("cavities", "H2", "H3"), "cavities 5 die"),
    "'RIHGT' is not in products": (changed("cavities", "RIGHT", "RIHGT"), "cavities 3 product"),
    "should be 1 or more": (changed("cavities", "HUB,4", "HUB,0"), "cavities 5 cavities"),
    "family die 'PAIR', which casts 'A380'": (changed("products", "RIGHT,", "RIGHT,A360"), "products 3 alloy"),
    "family die 'PAIR', which casts 'A360'": (
        changed("products", "LEFT,,,,\nRIGHT,", "LEFT,A360,,,\nRIGHT,A380") | changed("dies", "PAIR,A380", "PAIR,"),
        "products 3 alloy",
    ),
    "'PAIR' casts 'LEFT', but has no cycle_min": (changed("dies", "A380,2,1,", "A380,2,,"), "dies 2 cycle_min"),
    "'fast' is not a number": (changed("dies", "A380,2,1,", "A380,2,fast,"), "dies 2 cycle_min"),
    "no shot_kg, which a plant with furnaces": (changed("dies", "A360,3,", "A360,,"), "dies 4 shot_kg"),
    "'ZA8' is not in furnaces": (changed("dies", "PAIR,A380", "PAIR,ZA8"), "dies 2 alloy"),
    "or add the product to cavities": (changed("products", "A380,1,1,", "A380,1,,"), "products 5 cycle_min"),
    "weigh more than shot_kg of 'H2'": (with_column("products", "piece_kg", "", "", "0.9"), "products 4 piece_kg"),
    "Add a row for its die 'PAIR'": (
        changed("routings", "PAIR,,DC1\n", "") | changed("orders", "2,RIGHT", "2,HUB"),
        "orders 2 product",
    ),
    "the cell is empty": (plus("routings", ",,DC1\n"), "routings 6 product"),
    "'PIAR' is not in dies. The nearest is 'PAIR'": (changed("routings", "PAIR", "PIAR"), "routings 2 die"),
    "'HUB' is cast by 'H1' and 'H2', not by 'PAIR'": (plus("routings", "PAIR,HUB,DC2\n"), "routings 6 die"),
    "'LEFT' is cast by 'PAIR', not by 'H1'": (with_column("machines", "mounted,die", "LEFT,H1"), "machines 2 die"),
    "'H2' has no routing to 'DC1'": ({"plan": RUN + "DC1,1,HUB,H2,5\n"}, "plan 2 machine"),
    "'H9' is not in dies": ({"production": RUN + "DC1,1,,H9,5\n"}, "production 2 die"),
    "casts 'LEFT' and 'RIGHT' in turn": (INSERTS | {"pins": RUN + "DC1,1,,PAIR,5\n"}, "pins 2 product"),
    "pinned at 5 and 6": ({"pins": RUN + "DC1,1,LEFT,,5\n0104-A,DC1,2,RIGHT,,6\n"}, "pins 3 shots"),
    "no shift has time for so many": ({"pins": RUN + "DC1,1,LEFT,,1e12\n"}, "pins 2 shots"),
    "'0' should be 1 or more": (with_column("dies", SERVICE, "0,8,5"), "dies 2 service_shots"),
    "'-8' should be 0 or more": (with_column("dies", SERVICE, "900,-8,5"), "dies 2 service_hours"),
    "should be a whole number": (with_column("dies", SERVICE, "900,8,0.5"), "dies 2 shots_since_service"),
    "it is one die and not 2": (with_column("dies", "service_shots,dies", "900,2"), "dies 2 dies"),
    "the smallest lot of 'RIGHT' takes 51 shots": (
        with_column("dies", "service_shots", "50") | with_column("products", "min_lot", "", "101"),
        "dies 2 service_shots",
    ),
}


@pytest.mark.parametrize("words", FAULTS)
def test_a_fault_is_told_once_and_where_it_is(tmp_path, words):
    tables, place = FAULTS[words]
    (fault,) = faults_of(read_shop, tmp_path, **tables)
    assert f"{fault.file.removesuffix('.csv')} {fault.row} {fault.column}" == place
    assert words in str(fault)


THIN = "shift,start,end,operators\nA,2027-01-04 06:00,2027-01-04 14:00,1.5\nB,2027-01-04 14:00,2027-01-04 22:00,0\n"
WARNINGS = {
    "machines.csv, row 3, column operators: 'DC2' can never cast": {"shifts": THIN}
    | with_column("machines", "operators", "", "2"),
    "dies.csv, row 4, column die: 'H2' has no routing": changed("routings", "H2,,DC2\n", ""),
    "routings.csv, row 6, column die: no product is cast by": plus("dies", "H3,,,,,\n") | plus("routings", "H3,,DC1\n"),
    "products.csv, row 2, column cycle_min: it has no effect": changed("products", "LEFT,,,", "LEFT,,,3"),
    "products.csv, row 4, column die: 'PAIR' is not planned": with_column("products", "die", "", "", "PAIR"),
    "products.csv, row 2, column die: 'm3' is not in dies": LISTS | {"products": "product,die\nRED,M1/m3\n"},
    "cavities.csv, row 5, column cavities: the blank was read as 1": (
        changed("cavities", "HUB,4", "HUB,") | with_column("dies", "cavities", "", "", "4")
    ),
    "dies.csv, row 2, column service_hours: it has no effect": with_column("dies", SERVICE, ",8,"),
    "dies.csv, row 2, column shots_since_service: it is more than": with_column("dies", SERVICE, "60,8,70"),
    "dies.csv, row 2, column service_hours: the service takes 400 days": with_column("dies", SERVICE, "60,9600,"),
    "changeovers.csv, row 2, column setup_min: the row has no minutes": {"changeovers": "from,to,setup_min\n*,big,\n"},
    "machines.csv, row 2, column die: no product is cast by": with_column("machines", "die", "H9"),
    "machines.csv, row 2, column mounted: 'PAIR' casts": INSERTS | with_column("machines", "die", "PAIR"),
    "machines.csv, row 2, column mounted: 'H2' has no routing": with_column("machines", "die", "H2"),
    "production.csv, row 2, column die: 'HUB' is cast by": {"production": RUN + "DC1,1,HUB,H9,5\n"},
}


@pytest.mark.parametrize("words", WARNINGS)
def test_a_doubtful_shop_is_planned_with_a_warning(tmp_path, words):
    reading = read_shop(tmp_path, **WARNINGS[words])
    (warning,), plant = reading.warnings, reading.plant
    assert warning.startswith(words)
    assert not meltplan.verify(plant, meltplan.solve(plant, time_limit=0.1).schedule).violations
