"""Parts, their steps and stations, and the rows of logs, pins and stock that are about a step."""

import re
from collections import defaultdict
from collections.abc import Callable
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

import numpy as np
import pandas as pd

from meltplan.data.reading.config import line, under
from meltplan.data.reading.findings import FILE, ROW, Findings, Row, count, listed, quote, suggest
from meltplan.data.reading.formats.sheet import each
from meltplan.data.reading.tables.calendar import WEEKDAYS, read_weekdays
from meltplan.data.reading.tables.forms import PER_PIECE
from meltplan.data.reading.tables.study import Frames
from meltplan.data.reading.values.codes import fold, one_name_to_a_row, resolve, respell, split_names
from meltplan.data.reading.values.dates import DAY_MIN, read_clock
from meltplan.models.tables import NAME_SEPARATOR

AT_STATIONS = ("production", "defects", "pins")  # their `machine` may be a station
NAMING_PRODUCTS = [
    ("bom", "component"),
    *((name, "product") for name in ("bom", "orders", "releases", "forecasts", "steps", "routings", "cavities")),
]
LEAST_YIELD = 0.01
CLOCK = re.compile(r"(?i)([0-9]{1,2}(?:[:.h]?[0-9]{2}(?::00)?)? ?(?:[ap]\.?m\.?|uhr|h\b)?)")
STEP_NUMBER = "_step_number"  # of a row of stock; blank if it names no step of its product


def name_their_products(frames: Frames) -> None:
    """Business Central keeps routings and bills under numbers of their own, which several products may share."""
    for table, column in (("steps", "routing"), ("bom", "bom")):
        if frames["products"][column].count():
            users = frames["products"].dropna(subset=[column, "product"])
            lists = {str(number): [*rows["product"]] for number, rows in users.groupby(column)}
            numbers = respell(frames[table]["product"], lists).fillna(frames[table]["product"])
            frames[table] = one_name_to_a_row(frames[table].assign(product=numbers), "product", lists)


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
    earlier = ~casting & (steps["step"] < steps["step"].where(casting).groupby(product).transform("min"))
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


def place_at_steps(table: str, rows: pd.DataFrame, frames: Frames, findings: Findings) -> pd.DataFrame:
    """The rows with `step` as a number, and `machine` as its station. A row about casting has no step."""
    if rows.empty:
        return rows
    steps, machines = frames["steps"], frames["machines"]["machine"]
    stations = pd.concat([steps["station"], frames["stations"]["station"]]) if len(steps) else machines[:0]
    among = "machines or stations" if len(steps) else "machines"
    rows = rows.assign(
        machine=resolve(rows, "machine", pd.concat([machines, stations]), among, findings, table != "defects")
    )
    router, key = _Router(table, frames), ["product", "machine", "step"]
    asked = rows[key].fillna("")
    distinct = asked.drop_duplicates()
    answers = pd.DataFrame([router.place(*row) for row in distinct.to_numpy()], distinct.index, dtype="str")
    placed = asked.merge(distinct.join(answers), how="left", on=key).set_axis(rows.index)
    wrong = rows.assign(problem=placed[2], mend=placed[3])[placed[2].notna() & ~findings.explains(rows, *key)]
    column = "step" if rows["step"].count() else "machine"
    findings.refuse(wrong, column, lambda row: row["problem"], lambda row: row["mend"])
    rows = rows.assign(machine=placed[0], step=placed[1])
    return rows.assign(**{name: rows[name].mask(placed[1].notna()) for name in ("die", "cavities") if name in rows})


class _Router:
    def __init__(self, table: str, frames: Frames) -> None:
        steps = frames["steps"].dropna(subset=["product", "step"]).sort_values("step")
        self.table, self.named = table, steps_named(steps)
        self.machines, self.made = {*frames["machines"]["machine"]}, {*frames["bom"]["product"]}
        self.uncast = {*frames["products"]["product"]} - {*frames["casts"]["product"]}
        self.routes: dict[str, dict[str, list[str]]] = defaultdict(dict)  # the stations of each product's steps
        for product, step, station in steps[["product", "step", "station"]].fillna("").to_numpy():
            self.routes[product].setdefault(f"{step:.0f}", []).extend(filter(None, [station]))

    def place(self, product: str, machine: str, said: str) -> tuple[str | None, str | None, str | None, str | None]:
        """A row's machine and step; or else its problem and the fix."""
        route, casting = self.routes.get(product, {}), machine in self.machines
        meant = self.named.get((product, fold(said))) or self.named.get((product, fold(said).lstrip("0")), [])
        station, name = "" if casting else machine, quote(product)
        if not station and product not in self.made and not meant and (casting or not said or not self.routes):
            if self.table != "defects" and (not machine or product in self.uncast):
                return None, None, f"{name} is bought" if machine else "the row names no machine", "Correct it"
            return machine or None, None, None, None
        if casting and self.table != "defects":
            return None, None, f"{quote(machine)} casts, and does no step of {name}", "Name the step's station"
        fitting = [step for step in (meant if said else route) if not station or station in route[step]]
        if len(fitting) > 1:
            return None, None, f"it may be step {' or '.join(fitting)} of {name}", "Give its number under step"
        if not fitting:
            sought = " ".join(filter(None, [said and quote(said), station and f"at {quote(station)}"]))
            own = ", ".join(f"{step} at {listed(route[step])}" if route[step] else step for step in route)
            mend = f"Its steps are {own}" if route else "Name the part that is made, or add the step to steps"
            return None, None, f"{name} has no step {sought}".strip(), mend
        choice = [station] if station else route[fitting[0]]
        if len(choice) > 1 and self.table != "defects":
            return None, None, f"step {fitting[0]} of {name} has a choice of station", "Name it under machine"
        return choice[0] if len(choice) == 1 else None, fitting[0], None, None


def parts_are_made_in_steps(frames: Frames, findings: Findings) -> None:
    bom = frames["bom"].dropna(subset="product")
    if not findings.explains(frames["steps"], "product").any():
        findings.refuse(
            bom[~bom["product"].isin(frames["steps"]["product"])].drop_duplicates("product"),
            "product",
            lambda row: f"{quote(row['product'])} is made from components, but has no step",
            "Add the step that makes it to steps; if it is cast, take it out of bom",
        )
    for table in ("routings", "cavities"):
        findings.refuse(
            frames[table][frames[table]["product"].isin(bom["product"])],
            "product",
            lambda row: f"{quote(row['product'])} is in bom, so it is made and not cast",
            "Name its casting here, or take it out of bom",
        )


def no_part_contains_itself(frames: Frames, findings: Findings) -> None:
    bom = frames["bom"].dropna(subset=["product", "component"])
    try:
        TopologicalSorter({part: [*rows["component"]] for part, rows in bom.groupby("product")}).prepare()
    except CycleError as error:
        circle = error.args[1][::-1]
        closing = bom[bom["component"] == bom["product"].map(dict(pairwise(circle)))]
        problem = f"the parts go in a circle: {' is made from '.join(map(quote, circle))}"
        findings.refuse(closing.tail(1), "component", problem, "Take one of these rows out")


def rows_of_a_step_agree(frames: Frames, findings: Findings) -> None:
    steps = frames["steps"]
    outside = steps["station"].isna()
    findings.refuse(
        steps[outside & (steps.groupby(["product", "step"])["station"].transform("count") > 0)],
        "station",
        lambda row: f"step {row['step']:.0f} of {quote(row['product'])} has a station in another row, and none here",
        "Name a station in each of its rows, or give this work a step of its own",
    )
    family = family_of(steps)
    stated = steps["fixtures"].groupby(family).transform("first")
    findings.refuse(
        steps.assign(family=family, stated=stated)[
            steps["fixtures"].notna() & stated.notna() & (steps["fixtures"] != stated)
        ],
        "fixtures",
        lambda row: f"an earlier row gives the family {quote(row['family'])} {row['stated']:.0f}",
        "Give a family one number of fixtures",
    )
    steps["fixtures"] = stated
    for name in ("setup_min", "setup_cost", "fixtures"):
        own = steps[outside & (steps[name] > 0)]
        findings.doubt(own, name, "it has no effect, as the step has no station", "Name one, or empty the cell")
    findings.refuse(
        steps[(steps["fastest_min"] >= steps["cycle_min"].fillna(0)) & ~findings.explains(steps, "cycle_min")],
        "fastest_min",
        "it should be under cycle_min",
        "Correct it, or leave it blank for a step with one speed",
    )


def lorries_leave_at_known_times(frames: Frames, findings: Findings) -> None:
    steps = frames["steps"]
    said = steps["leaves"].mask(steps["leaves"] == "-").dropna()
    rows, times = steps.loc[said.index], each(said, read_departures)
    problem = "only outside work leaves at fixed times, and this step has a station"
    findings.refuse(rows[rows["station"].notna()], "leaves", problem, "Empty one of the two cells")

    def trouble(row: Row) -> str:
        days = CLOCK.sub(" ", row["leaves"])
        odd = [w for w in re.findall(r"[^\W\d]+", days) if not read_weekdays(w) and w not in ("at", "on", "and", "to")]
        lack = "has no time of day" if days == row["leaves"] else "does not give the same times of day for each day"
        return f"{quote(odd[0])} is no day of the week" if odd else f"{quote(row['leaves'])} {lack}"

    findings.refuse(rows[times.isna()], "leaves", trouble, "Write the days and then the times, as in Tue Fri 14:00")
    steps["leaves"] = times.reindex(steps.index)


def stations_are_set_up_for_their_own_work(frames: Frames, findings: Findings) -> None:
    stations, steps = frames["stations"], frames["steps"].dropna(subset=["product", "step"])
    families = {station: own.unique().tolist() for station, own in family_of(steps).groupby(steps["station"])}
    pairs = zip(stations["station"], stations["family"].fillna("").map(fold), strict=True)
    found = [next((own for own in families.get(name, ()) if fold(own) == said), None) for name, said in pairs]
    known = pd.Series(found, stations.index, "str")
    findings.doubt(
        stations[stations["family"].notna() & known.isna()],
        "family",
        lambda row: f"no step at {quote(row['station'])} is of {quote(row['family'])}, so it is taken not to be set up",
        lambda row: suggest(row["family"], families.get(row["station"], ()), "Correct it, or empty the cell"),
    )
    stations["family"] = known


def some_pieces_get_through(frames: Frames, findings: Findings) -> None:
    steps = frames["steps"].dropna(subset="product").sort_values("scrap_rate").drop_duplicates(["product", "step"])
    kept = (1 - steps["scrap_rate"].fillna(0)).groupby(steps["product"]).transform("prod")
    findings.refuse(
        steps[kept < LEAST_YIELD].dropna(subset="scrap_rate").drop_duplicates("product", keep="last"),
        "scrap_rate",
        lambda row: f"the steps of {quote(row['product'])} would lose over {1 - LEAST_YIELD:.0%} of its pieces",
        "Give the share that is lost, such as 0.02, and not the yield",
    )


def stations_have_a_cycle(frames: Frames, findings: Findings) -> None:
    steps = frames["steps"]
    timeless = (
        steps["cycle_min"].isna() & steps["lead_hours"].isna() & ~findings.explains(steps, "cycle_min", "lead_hours")
    )
    findings.doubt(
        steps[steps["station"].notna() & timeless],
        "cycle_min",
        lambda row: f"it is blank, so the step takes no time at {quote(row['station'])}",
        "Fill it in, or write 0",
    )


def stations_have_their_own_names(frames: Frames, findings: Findings) -> None:
    """Availability and downtime could not tell them apart."""
    steps = frames["steps"]
    columns = [
        ("machines", "machine"),
        ("furnaces", "furnace"),
        ("dies", "die"),
        ("products", "die"),
        ("products", "product"),
    ]
    for table, column in columns if steps["station"].notna().any() else ():
        taken = steps[respell(steps["station"], frames[table][column].dropna()).notna()]
        findings.refuse(taken, "station", f"a {column} has the same name", "Give the station a name of its own")


RULES: dict[Callable[[Frames, Findings], None], set[str]] = {
    parts_are_made_in_steps: {"bom", "steps", "products"},
    no_part_contains_itself: set(),
    rows_of_a_step_agree: {"steps"},
    lorries_leave_at_known_times: set(),
    stations_are_set_up_for_their_own_work: {"steps", "products"},
    some_pieces_get_through: set(),
    stations_have_their_own_names: set(),
}


def stock_waits_for_steps(frames: Frames, findings: Findings) -> None:
    """A row may give its step's number, its name or its station. Other words, such as "blocked", name no step."""
    stock, steps, numbers = frames["stock"], frames["steps"], steps_named(frames["steps"])
    rows = stock.dropna(subset="step")
    rows = rows.assign(code=respell(rows["product"], steps["product"].dropna()), named=rows["step"].map(fold))
    keys = zip(rows["code"], rows["named"], strict=True)
    found = [next(iter(numbers.get(key) or numbers.get((key[0], key[1].lstrip("0")), [])), None) for key in keys]
    stock[STEP_NUMBER] = rows[STEP_NUMBER] = pd.Series(found, rows.index, "str")
    findings.refuse(
        rows[rows["code"].notna() & rows[STEP_NUMBER].isna() & rows["step"].str.isdecimal()],
        "step",
        lambda row: f"{quote(row['code'])} has no step {row['step']}",
        "Correct it, or leave it blank for finished pieces",
    )


def with_stock(products: pd.DataFrame, stock: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    """An export leaves out what is not in stock, and holds much that is not cast here."""
    codes = products["product"].dropna().tolist()
    code = respell(stock["product"], codes)
    findings.doubt(
        stock[code.isna() & stock["product"].notna() & (stock["quantity"] != 0)],
        "product",
        lambda row: f"{quote(row['product'])} is not in products, so its stock was left out",
        lambda row: suggest(row["product"], codes, "Correct it, or add it there"),
        "unknown stock",
    )
    total = stock["quantity"].where(_is_at_hand(stock), 0).groupby(code).sum()
    problem = "the product's rows add up to less than 0, so its stock was taken as 0"
    below = stock[code.isin(total.index[total < 0]) & (stock["quantity"] < 0)]
    findings.doubt(below, "quantity", problem, "Count it again", "negative stock")
    findings.doubt(
        products[(products["stock"] > 0) & ~products["product"].isin(total.index)],
        "stock",
        lambda row: f"the stock export has no row for {quote(row['product'])}, so its stock was taken as 0",
        "Add a row to the export, or empty this cell",
        "stock not listed",
    )
    return products.assign(stock=products["product"].map(total.clip(lower=0)).fillna(0).astype("float64"))


def other_stock(products: pd.DataFrame, stock: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    """The pieces that wait for a step, are on hold, or are yet to come."""
    rows = stock.assign(product=respell(stock["product"], products["product"].dropna()))
    rows = rows[~_is_at_hand(rows)].dropna(subset="product").fillna({"status": "good"})
    lost = rows["step"].notna() & rows[STEP_NUMBER].isna()
    findings.doubt(
        rows[lost],
        "step",
        lambda row: f"the pieces are waiting for step {quote(row['step'])}, and do not count as stock",
        "Leave the step blank for finished pieces, or add it to the product's rows in steps",
        "unfinished stock",
    )
    rows, key = rows.assign(step=rows[STEP_NUMBER])[~lost], ["product", "step", "status", "ready"]
    total = rows.groupby(key, dropna=False)["quantity"].transform("sum")
    problem = "the rows for these pieces add up to less than 0, so they were taken as 0"
    findings.doubt(
        rows[(total < 0) & (rows["quantity"] < 0)], "quantity", problem, "Count them again", "negative stock"
    )
    return rows.assign(quantity=total)[total > 0].drop_duplicates(key)


def _is_at_hand(stock: pd.DataFrame) -> pd.Series:
    return stock["step"].isna() & stock["ready"].isna() & (stock["status"] != "hold")
