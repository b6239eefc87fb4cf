"""Parts, their steps and their stations, from the lists that plants and ERPs keep."""

import re
from collections import defaultdict

import numpy as np
import pandas as pd

from meltplan.data.reading.config import line, under
from meltplan.data.reading.findings import FILE, ROW, Findings, count, quote
from meltplan.data.reading.tables.calendar import WEEKDAYS, read_weekdays
from meltplan.data.reading.tables.forms import PER_PIECE
from meltplan.data.reading.tables.study import Frames
from meltplan.data.reading.values.codes import fold, one_name_to_a_row, resolve, respell, split_names
from meltplan.data.reading.values.dates import DAY_MIN, read_clock
from meltplan.models.tables import NAME_SEPARATOR

NAMING_PRODUCTS = [
    ("bom", "component"),
    *((name, "product") for name in ("bom", "orders", "releases", "forecasts", "steps", "routings", "cavities")),
]
CLOCK = re.compile(r"(?i)([0-9]{1,2}(?:[:.h]?[0-9]{2}(?::00)?)? ?(?:[ap]\.?m\.?|uhr|h\b)?)")


def name_their_products(frames: Frames) -> None:
    """Business Central keeps routings and bills under numbers of their own, which several products may share."""
    for table, column in (("steps", "routing"), ("bom", "bom")):
        if frames["products"][column].count():
            users = frames["products"].dropna(subset=[column, "product"])
            lists = {str(number): [*rows["product"]] for number, rows in users.groupby(column)}
            numbers = respell(frames[table]["product"], lists).fillna(frames[table]["product"])
            frames[table] = one_name_to_a_row(frames[table].assign(product=numbers), "product", lists)


def take_setups_of_stations(frames: Frames) -> None:
    """Odoo keeps the set-up time with the work centre, and lists casting machines among those."""
    steps, stations = frames["steps"], frames["stations"]
    if stations["setup_min"].count():
        minutes = stations.drop_duplicates("station").set_index("station")["setup_min"]
        steps["setup_min"] = steps["setup_min"].fillna(steps["station"].map(minutes))
        frames["stations"] = stations[respell(stations["station"], frames["machines"]["machine"].dropna()).isna()]


def take_out_casting(frames: Frames, findings: Findings) -> None:
    """An ERP's routing has casting among its operations. For a product that is not routed, that is its routing."""
    steps, products = frames["steps"], frames["products"]
    if steps.empty:
        return
    codes = products["product"].dropna()
    machine, product = (
        respell(steps["station"], frames["machines"]["machine"].dropna()),
        respell(steps["product"], codes),
    )
    casting = machine.notna() & product.notna() & ~product.isin(respell(frames["routings"]["product"], codes))
    if not casting.any():
        return
    rows = steps.assign(product=product, machine=machine, cycle_min=steps["cycle_min"].replace(0, np.nan))[casting]
    rows = rows[[FILE, ROW, "product", "machine", "cycle_min", "setup_min", "scrap_rate"]].assign(**{PER_PIECE: True})
    frames["routings"] = pd.concat([frames["routings"], rows], ignore_index=True)
    cast_in = steps["step"].where(casting).groupby(product).transform("min")
    findings.doubt(
        steps[casting & (steps["step"] > cast_in)],
        "station",
        lambda row: f"{quote(row['station'])} is in machines, so it was taken to cast, though an earlier step does",
        "If it works on the castings, take it out of machines",
    )
    earlier = ~casting & (steps["step"] < cast_in)
    findings.doubt(steps[earlier], "step", "it comes before casting, and is not planned", "Leave it out with skip")
    findings.doubt(
        steps[casting & (steps["lead_hours"] > 0)], "lead_hours", "it has no effect on casting", "Give the wait a step"
    )
    frames["steps"] = steps[~casting & ~earlier].reset_index(drop=True)
    first = (
        rows.fillna({"setup_min": 0})
        .drop_duplicates("product")
        .set_index("product")
        .reindex(products["product"])
        .set_axis(products.index)
    )
    untimed = rows["setup_min"].isna() & rows["product"].isin(products["product"][products["setup_min"].isna()])
    mend = f"Give products a setup_min. Or: {under('products', line('values.setup_min', 60))}, with your own minutes"
    findings.doubt(rows[untimed], None, "casting has no set-up time, so a die change was taken to need none", mend)
    products = products.assign(**{PER_PIECE: first[PER_PIECE].where(products["cycle_min"].isna())})
    products = products.fillna(first[["cycle_min", "setup_min", "scrap_rate"]])
    named = [frames[table][column] for table, column in NAMING_PRODUCTS]
    idle = (
        products["cycle_min"].isna()
        & products["die"].isna()
        & ~products["product"].isin(respell(pd.concat(named), codes))
    )
    if idle.any():
        told = f"{count(int(idle.sum()), 'item')} left out, such as {quote(products['product'][idle].iloc[0])}"
        findings.note("products", products[FILE].iloc[0], f"{told}: neither cast, ordered nor a component")
        frames["stock"] = frames["stock"][
            respell(frames["stock"]["product"], products["product"][idle].dropna()).isna()
        ]
    frames["products"] = products[~idle].reset_index(drop=True)


def add_bought_products(frames: Frames) -> None:
    """A component that only the stock knows is bought."""
    bom, products = frames["bom"], frames["products"]
    if bom.empty:
        return
    known = pd.concat([products["product"], bom["product"]]).dropna()
    stocked = respell(bom["component"], frames["stock"]["product"].dropna().unique())
    new = bom[[FILE, ROW]].assign(product=stocked)[stocked.notna() & respell(bom["component"], known).isna()]
    if len(new):
        frames["products"] = pd.concat([products, new.drop_duplicates("product")], ignore_index=True)


def one_station_to_a_row(frames: Frames) -> None:
    """A cell may list several stations. The table of stations spells them."""
    steps, stated = frames["steps"], frames["stations"]["station"].dropna()
    cells = steps["station"].dropna().unique().tolist()
    alike = [part for cell in cells for part in cell.split("/") if len({*re.sub(r"[\d ]", "", cell).split("/")}) == 1]
    names = {fold(name) for name in (*cells, *alike)}  # CNC1/CNC2 is a list, and Wash/Dry is one station
    lists = {cell: split_names(cell, names - {fold(cell)} | {*map(fold, stated)}) for cell in cells}
    steps = one_name_to_a_row(steps, "station", lists)
    frames["steps"] = steps.assign(station=respell(steps["station"], stated).fillna(steps["station"]))


def family_of(steps: pd.DataFrame) -> pd.Series:
    return steps["family"].fillna(steps["product"] + " step " + steps["step"].map("{:.0f}".format).astype("str"))


def read_departures(text: str) -> str | None:
    """As a clean table has them, "Tue Fri 14:00"; None unless the same times hold on each of the days."""
    times: dict[int, set[float]] = defaultdict(set)
    *parts, rest = CLOCK.split(re.sub(r"(?i)\b(at|on|and|every(?! day))\b|@", " ", text))
    days = list(range(7))
    for said, clock in zip(parts[::2], parts[1::2], strict=True):
        days = read_weekdays(said.strip(" :")) if re.search(r"[\w-]", said) else days
        if not days or not read_clock(clock.strip()) < DAY_MIN:
            return None
        for day in days:
            times[day].add(read_clock(clock.strip()))
    if re.search(r"\w", rest) or len({frozenset(clocks) for clocks in times.values()}) != 1:
        return None
    clocks = [f"{minutes // 60:02.0f}:{minutes % 60:02.0f}" for minutes in sorted(times[days[0]])]
    return " ".join([*(WEEKDAYS[day][:3].title() for day in sorted(times)), *clocks])


def resolve_resources(frames: Frames, findings: Findings) -> None:
    """Spell out who works each shift, and see that all who have work are in one."""
    if not frames["shifts"]["resources"].count() and not frames["pattern"]["resources"].count():
        return
    stations, machines, furnaces = frames["steps"].dropna(subset="station"), frames["machines"], frames["furnaces"]
    names = pd.concat([machines["machine"], furnaces["furnace"], stations["station"], frames["stations"]["station"]])
    known, working = {*map(fold, names.dropna())}, []
    for name in ("shifts", "pattern"):
        table = frames[name]
        cells = table["resources"].mask(table["resources"].str.lower().isin({"all", "*", "-"} - known))
        lists = {cell: split_names(cell, known) for cell in cells.dropna().unique()}
        rows = one_name_to_a_row(table.assign(resources=cells), "resources", lists)
        found = resolve(rows, "resources", names, "machines, furnaces or stations", findings)
        table["resources"] = cells.map({cell: _joined(parts, names) for cell, parts in lists.items()}).astype("str")
        working += [found if cells.notna().all() and found.notna().all() else names]
    everyone = pd.concat(working)
    busy = {
        "machine": machines[machines["machine"].isin(frames["routes"]["machine"])],
        "furnace": furnaces[furnaces["alloy"].isin(frames["casts"]["alloy"])],
        "station": stations.drop_duplicates("station"),
    }
    for kind, rows in busy.items() if len(everyone) else ():
        findings.refuse(
            rows.assign(name=rows[kind])[~rows[kind].isin(everyone) & rows[kind].notna()],
            kind,
            lambda row: f"{quote(row['name'])} has work, but works no shift",
            "Add it to the resources of a shift, or leave a shift's resources blank for all",
        )


def _joined(parts: list[str], names: pd.Series) -> str | None:
    return NAME_SEPARATOR.join(respell(pd.Series(parts, dtype="str"), names.dropna()).dropna().unique()) or None


def steps_named(steps: pd.DataFrame) -> dict[tuple[str, str], list[str]]:
    """The numbers of the steps that a product and a folded word may mean: by number, or else name, or else station."""
    rows = steps.dropna(subset=["product", "step"]).sort_values("step").to_dict("records")
    found: dict[tuple[str, str], list[str]] = {}
    for column in ("station", "name", "step"):
        meant: dict[tuple[str, str], dict[str, None]] = defaultdict(dict)
        for row in (row for row in rows if pd.notna(row[column])):
            meant[row["product"], fold(str(row[column]))][f"{row['step']:.0f}"] = None
        found |= {key: [*numbers] for key, numbers in meant.items()}
    return found
