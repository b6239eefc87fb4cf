"""Which dies cast each product, on which machines, and what the product takes from them.

The result is `casts`: the rows of the products that are cast, once for each of their dies, with that die's figures.
Rows with the same `tooling` come out of one shot together. A product is `listed` if it has rows in cavities.
"""

import json
import math
import re

import numpy as np
import pandas as pd

from meltplan.data.reading.columns.choice import COUNTS
from meltplan.data.reading.config import under
from meltplan.data.reading.findings import FILE, ROW, Findings, Row, listed, quote, suggest
from meltplan.data.reading.formats.sheet import each
from meltplan.data.reading.tables.forms import FOREIGN_UNIT, PER_PIECE
from meltplan.data.reading.tables.part import with_every_column
from meltplan.data.reading.tables.study import Frames
from meltplan.data.reading.values import units
from meltplan.data.reading.values.codes import fold, one_name_to_a_row, resolve, respell, split_names
from meltplan.data.reading.values.numbers import read_number
from meltplan.models.tables import DIES, PRODUCTS, ROUTINGS

SHARED = [name for name in DIES.readable if name != "die" and name in PRODUCTS.readable]
OF_A_SHOT = [name for name in SHARED if name not in ("cavities", "piece_kg")]
# The tables that may, each with its column for the product.
NAMING = {"routings": "product", "machines": "mounted", "plan": "product", "pins": "product", "production": "product"}
TOOLING = {"products", "dies", "cavities", "bom"}  # the tables that `casts` is made from
ANY = "*"
# The most specific first, as it gives the spelling to a name that is of two kinds and matches neither exactly.
NAMES = {
    "product": ["products"],
    "die": ["dies", "products"],
    "group": ["dies", "products"],
    "alloy": ["furnaces", "dies", "products"],
}


def spell_alike(frames: Frames) -> None:
    """Give each alloy and each group one spelling in all tables. The furnaces spell the alloys."""
    for column, tables in (("alloy", ("furnaces", "products", "dies", "alloys")), ("group", ("products", "dies"))):
        naming = [frames[table] for table in tables if frames[table][column].count()]
        names: list[str] = []
        for frame in naming if len(naming) > 1 else ():
            if names:
                frame[column] = respell(frame[column], names).fillna(frame[column])
            names += frame[column].dropna().unique().tolist()


def die_names(frames: Frames) -> pd.Series:
    """Before the products' cells are resolved: with a table of dies, only its names count."""
    return (frames["dies"] if len(frames["dies"]) else frames["products"])["die"].dropna()


def give_products_their_dies(frames: Frames, findings: Findings) -> None:
    """A product with one die fills its blanks from it. One whose cell lists several gets a row in cavities for each."""
    products, dies, cavities = frames["products"], frames["dies"], frames["cavities"]
    if dies.empty:
        return
    named = _named_dies(products, dies["die"].dropna().tolist(), findings)
    if len(cavities):
        _warn_of_uncounted_cavities(frames, findings)
        beside = named["product"].isin(cavities["product"])
        stray = beside & ~among(named, cavities, ["product", "die"])
        findings.doubt(
            named[stray],
            "die",
            lambda row: f"{quote(row['die'])} is not planned for this product, as cavities gives it other dies",
            "Add a row for this die to cavities, or empty the cell",
        )
        named = named[~stray]
    several = named[named.index.duplicated(keep=False) & ~named["product"].isin(cavities["product"])]
    if len(several):
        # Each product is an insert of its own, or those that share a die would be cast together.
        count = of_die(several, dies, "cavities").fillna(several["cavities"])
        rows = several.assign(insert=several["product"], cavities=count)[cavities.columns]
        frames["cavities"] = cavities = pd.concat([cavities, rows], ignore_index=True)
    products = products.assign(die=named["die"][~named.index.duplicated()])
    alone = ~products["product"].isin(cavities["product"])
    inherited = _by_die(dies).reindex(products["die"].fillna(products["product"])).set_axis(products.index)
    own = {name: products[name].fillna(inherited[name].where(alone | (name == "piece_kg"))) for name in SHARED}
    frames["products"] = products.assign(**own)


def casts(frames: Frames) -> pd.DataFrame:
    products, dies, bom = frames["products"], frames["dies"], frames["bom"]
    codes = products["product"]
    tooled = products["cycle_min"].notna() | products["die"].notna()
    tooled |= codes.isin(frames["cavities"]["product"]) | codes.isin(frames["routings"]["product"])
    products = products[~codes.isin(bom["product"].dropna()) & (tooled | ~codes.isin(bom["component"].dropna()))]
    table = products.assign(
        die=products["die"].fillna(products["product"]), tooling=np.arange(len(products)), listed=False
    )
    if frames["cavities"].empty:
        return table
    rows = frames["cavities"][["die", "product", "cavities", "insert"]].dropna(subset=["die", "product"])
    rows = rows.drop_duplicates(["die", "product"]).merge(
        products.drop(columns=["die", "cavities"]).drop_duplicates("product"), on="product"
    )
    tooling = len(products) + rows.groupby(["die", "insert"], sort=False, dropna=False).ngroup()
    first = rows.groupby(tooling)[OF_A_SHOT].transform("first", skipna=False)
    shot = {name: of_die(rows, dies, name).fillna(first[name]) for name in OF_A_SHOT}
    rows = rows.assign(**shot, tooling=tooling, listed=True).drop(columns="insert")
    return pd.concat([table[~table["product"].isin(rows["product"])], rows], ignore_index=True)


def in_shots_and_pieces(frames: Frames, findings: Findings) -> None:
    """A cycle that is given for one piece becomes that of a shot, and a quantity by weight a count."""
    for name in ("routings", "products", "casts"):
        if PER_PIECE in (rows := frames[name]):
            cavities = (
                rows["cavities"]
                if name == "casts"
                else cavities_in(rows.drop(columns="machine", errors="ignore"), frames)
            )
            rows["cycle_min"] *= cavities.where(rows[PER_PIECE].notna()).fillna(1)
    products = frames["products"].dropna(subset="product").drop_duplicates("product").set_index("product")
    for name in (name for name, rows in frames.items() if FOREIGN_UNIT in rows and len(rows) and name != "casts"):
        rows = frames[name]
        product, unit = respell(rows["component" if name == "bom" else "product"], products.index), rows[FOREIGN_UNIT]
        size = unit.str.casefold().map(units.FACTORS["kg"]) / product.map(products["piece_kg"].where(lambda kg: kg > 0))
        for column in {*COUNTS} & {*rows}:
            rows[column] = (rows[column] * size.astype(float)).round().fillna(rows[column])

        def mend(row: Row, table: str = name) -> str:
            if row[FOREIGN_UNIT].casefold() in units.FACTORS["kg"]:
                return "Export it in pieces, or give the product a piece_kg"
            size = f"pack_sizes.{json.dumps(row[FOREIGN_UNIT], ensure_ascii=False)} = N"
            return f"Export it in pieces. Or: {under(table, size)}, where N is the pieces in one"

        is_bulk = (
            (name == "products") & unit.str.casefold().isin(units.BULK) & ~product.isin(frames["casts"]["product"])
        )
        unknown = rows[unit.notna() & size.isna() & product.notna() & ~is_bulk]
        findings.refuse(unknown, None, lambda row: f"nothing tells the pieces in one {quote(row[FOREIGN_UNIT])}", mend)


def cavities_in(log: pd.DataFrame, frames: Frames) -> pd.Series:
    """For each row: the cavities of its die, or else of the product's first that fits the machine, or its first."""
    table = frames["casts"][["product", "die", "cavities"]].fillna({"cavities": 1})
    first = dict(zip(table["product"].tolist()[::-1], table["cavities"].tolist()[::-1], strict=True))
    usual = each(log["product"], first.get, "float64")
    if not table["product"].is_unique:
        fitting = frames["routes"].merge(table, on=["product", "die"])
        for key, known in ((["product", "machine"], fitting), (["product", "die"], table)):
            if key[1] in log:
                found = log[key].merge(known[[*key, "cavities"]].drop_duplicates(key), how="left", on=key)
                usual = found["cavities"].set_axis(log.index).fillna(usual)
    return usual


def of_die(rows: pd.DataFrame, dies: pd.DataFrame, column: str) -> pd.Series:
    """For each row, what its die has in that column."""
    return _by_die(dies)[column].reindex(rows["die"]).set_axis(rows.index)


def at_die(rows: pd.DataFrame, dies: pd.DataFrame, which: pd.Series | bool = True) -> pd.DataFrame:
    """The rows, placed where their dies are written down. One whose die has no row stays where it is."""
    if rows.empty or dies.empty:
        return rows
    moved = pd.Series(which, rows.index)
    file, row = (of_die(rows, dies, name).where(moved).fillna(rows[name]) for name in (FILE, ROW))
    return rows.assign(**{FILE: file, ROW: row.astype("int64")})


def where_stated(rows: pd.DataFrame, dies: pd.DataFrame, column: str) -> pd.DataFrame:
    """Rows of `casts`, placed at their dies if that is where the column's value is from."""
    return rows if rows.empty or dies.empty else at_die(rows, dies, of_die(rows, dies, column) == rows[column])


def among(rows: pd.DataFrame, others: pd.DataFrame, key: list[str]) -> np.ndarray:
    return pd.MultiIndex.from_frame(rows[key]).isin(pd.MultiIndex.from_frame(others[key]))


def _by_die(dies: pd.DataFrame) -> pd.DataFrame:
    return dies.set_index("die")[(dies["die"].notna() & ~dies["die"].duplicated()).to_numpy()]


def _named_dies(products: pd.DataFrame, codes: list[str], findings: Findings) -> pd.DataFrame:
    """Each product's row, once for each known die in its cell. The name of a die may itself have a slash in it."""
    rows = products.dropna(subset="die")
    die = respell(rows["die"], codes)
    if die.isna().any():
        known = {fold(code) for code in codes}
        lists = {cell: _listed(cell, known) for cell in rows["die"][die.isna()].unique()}
        cells = pd.Series([lists.get(cell, [cell]) for cell in rows["die"]], rows.index)
        rows = rows.assign(die=cells).explode("die").astype({"die": "str"})
        die = respell(rows["die"], codes)
    unknown, first = die.isna().to_numpy(), ~rows.index.duplicated()
    for report, which, outcome in ((findings.refuse, first, ""), (findings.doubt, ~first, ", and is not planned")):
        report(
            rows[unknown & which].assign(outcome=outcome),
            "die",
            lambda row: f"{quote(row['die'])} is not in dies{row['outcome']}",
            lambda row: suggest(row["die"], codes, "Correct it, or add it there"),
        )
    rows = rows.assign(die=die.array)[~unknown]
    return rows[~rows.duplicated([FILE, ROW, "die"]).to_numpy()]


def _listed(cell: str, known: set[str]) -> list[str]:
    pieces = [piece.strip() for piece in re.split("[,;|]", cell)]
    parts = [part.strip() for piece in pieces for part in ([piece] if fold(piece) in known else piece.split("/"))]
    return [part for part in parts if part] if any(fold(part) in known for part in parts) else [cell]


def _warn_of_uncounted_cavities(frames: Frames, findings: Findings) -> None:
    cavities, products = frames["cavities"], frames["products"]
    blank = cavities[cavities["cavities"].isna() & ~cavities.duplicated(["die", "insert"], keep=False)]
    elsewhere = blank["product"].isin(products["product"][products["cavities"] > 1])
    findings.doubt(
        blank[elsewhere | (of_die(blank, frames["dies"], "cavities") > 1)],
        "cavities",
        "the blank was read as 1, although the die or the product has more cavities",
        "Write the number here too",
    )


def move_dies_to_their_column(frames: Frames) -> None:
    """A product's cell may hold a die. A code that is both is the product."""
    dies, products = die_names(frames).unique().tolist(), frames["products"]["product"].dropna().tolist()
    for name, column in NAMING.items() if dies else ():
        rows = frames[name]
        cells = pd.Series(rows[column].dropna().unique(), dtype="str")
        cells = cells[~cells.isin(products)]
        if len(cells):
            moving = rows[column].isin(cells[respell(cells, products).isna() & respell(cells, dies).notna()])
            moving &= rows["die"].isna()
            frames[name] = rows.assign(
                **{"die": rows["die"].mask(moving, rows[column]), column: rows[column].mask(moving)}
            )


def resolve_dies(frames: Frames, findings: Findings) -> None:
    """Spell each die as its table does, and see that it casts the product. Outside routings, it gives the product."""
    for name, column in NAMING.items():
        if frames[name]["die"].count():
            casts = frames["casts"].dropna(subset=["product", "die"])
            known = pd.concat([frames["dies"]["die"], casts["die"]]).dropna()
            rows = frames[name].assign(product=frames[name][column])
            rows["die"] = respell(rows["die"], known.unique()).fillna(rows["die"])
            alone = rows["product"].isna() & rows["die"].notna() & ~findings.explains(rows, column)
            if alone.any():
                rows.loc[alone, ["product", "die"]] = _from_die(name, rows[alone], casts, known, findings)
            wrong = _with_another_die(name, rows[~alone], casts, findings)
            frames[name] = frames[name].assign(
                **{column: rows["product"], "die": rows["die"].mask(rows.index.isin(wrong))}
            )


def _from_die(name: str, rows: pd.DataFrame, casts: pd.DataFrame, known: pd.Series, findings: Findings) -> pd.DataFrame:
    """Product and die of rows that name only the die. A family die is known by its first product."""
    firsts = casts.drop_duplicates("tooling")
    inserts = rows["die"].map(firsts["die"].value_counts())
    idle, unknown = inserts.isna() & rows["die"].isin(known), ~rows["die"].isin(known)
    # A machine whose die is in doubt can still be planned, and a routing that is not needed does no harm.
    report = findings.doubt if name in ("machines", "routings") else findings.refuse
    outcome = ", so the machine is taken to be empty" if name == "machines" else ""
    report(
        rows[idle | (unknown & (name == "machines"))],
        "die",
        lambda row: f"no product is cast by a die {quote(row['die'])}{outcome}",
        "Correct it, or give the die its products in products or cavities",
    )
    if name != "machines":
        resolve(rows[unknown], "die", known, "dies", findings)
    if name == "routings":
        return rows[["product", "die"]]
    report(
        rows[inserts > 1],
        NAMING[name],
        lambda row: f"{quote(row['die'])} casts {_some(firsts, 'product', 'die', row)} in turn{outcome}",
        "Name the product too",
    )
    sure = rows["die"].where(inserts == 1)
    product = firsts.drop_duplicates("die").set_index("die")["product"].reindex(sure).set_axis(rows.index)
    return pd.DataFrame({"product": product, "die": sure})


def _with_another_die(name: str, rows: pd.DataFrame, casts: pd.DataFrame, findings: Findings) -> pd.Index:
    """The rows whose die is to be left unread. Beside a product that has only one, it may be a mere note."""
    rows = rows.dropna(subset=["product", "die"])
    wrong = rows[~among(rows, casts, ["product", "die"])]
    chooses = wrong["product"].isin(casts["product"][casts["listed"]])
    has_die = wrong["product"].isin(casts["product"][casts["die"] != casts["product"]])

    def problem(row: Row) -> str:
        return f"{quote(row['product'])} is cast by {_some(casts, 'die', 'product', row)}, not by {quote(row['die'])}"

    mend = "Correct it, or give the product this die too"
    unread = wrong[chooses] if name == "production" else wrong[has_die & ~chooses]
    findings.doubt(unread, "die", lambda row: f"{problem(row)}, so the row was read as if it named no die", mend)
    if name == "production":  # a log keeps what it says
        return wrong.index[:0]
    findings.refuse(wrong[chooses], "die", problem, mend)
    return wrong.index


def _some(casts: pd.DataFrame, column: str, key: str, row: Row) -> str:
    names = casts[column][casts[key] == row[key]].tolist()
    return listed(names) if len(names) <= 4 else f"{quote(names[0])} and {len(names) - 1} others"


def one_routing_to_a_row(routings: pd.DataFrame, column: str, names: pd.Series) -> pd.DataFrame:
    """A cell may list several machines, products or dies."""
    known = {fold(name) for name in names.dropna()}
    cells = routings[column].dropna().unique()
    return one_name_to_a_row(routings, column, {cell: split_names(cell, known) for cell in cells})


def routes(frames: Frames) -> pd.DataFrame:
    """Product, die and machine of all that can be cast, with the routing's cycle_min. A family is routed as one."""
    routings, casts = frames["routings"], frames["casts"]
    casts = casts[["product", "die", "tooling"]].dropna()
    if frames["cavities"].empty and routings["die"].isna().all():
        return routings[["product", "machine", "cycle_min"]].merge(casts, on="product")
    ways = (
        (["product", "die"], routings),
        (["product"], routings[routings["die"].isna()]),
        (["die"], routings[routings["product"].isna()]),
    )
    matched = pd.concat(rows[[*key, "machine", "cycle_min"]].merge(casts, on=key) for key, rows in ways)
    return casts.merge(matched[["tooling", "machine", "cycle_min"]], on="tooling")


def route_by_tonnage(frames: Frames, findings: Findings) -> pd.DataFrame:
    """The routings, with rows added for each product and die that has a tonnage and no routing of its own."""
    routings, casts = frames["routings"], frames["casts"]
    if not frames["machines"]["tonnage"].count():
        return routings
    sized = frames["machines"].dropna(subset=["machine", "tonnage"])
    unrouted = casts[~casts["tooling"].isin(routes(frames)["tooling"])].dropna(subset=["product", "die", "tonnage"])
    if unrouted.empty:
        return routings
    # Among lists of the sizes that a die fits, a lone 50 is a list of one.
    listed = any(len(_spans(text, exact=True)) > 1 for text in casts["tonnage"].dropna().unique())
    sizes, rows = list(zip(sized["machine"], sized["tonnage"], strict=True)), []
    for cast in where_stated(unrouted, frames["dies"], "tonnage").to_dict("records"):
        if not (spans := _spans(cast["tonnage"], listed)):
            problem = f"{quote(cast['tonnage'])} is not a tonnage"
            findings.fault(cast[FILE], problem, "Write 400, 400-800 or 400/650", cast[ROW], "tonnage")
        rows += [
            (cast[FILE], cast[ROW], cast["product"], cast["die"] if cast["listed"] else None, machine)
            for machine, size in sizes
            if any(least <= size <= most for least, most in spans) and not size > cast["max_tonnage"]
        ]
    derived = with_every_column(pd.DataFrame(rows, columns=[FILE, ROW, "product", "die", "machine"]), ROUTINGS)
    return pd.concat([routings, derived.astype(routings.dtypes.to_dict())], ignore_index=True)


def _spans(text: str, exact: bool) -> list[tuple[float, float]]:
    """The ranges of machine sizes that a cell allows; none if it cannot be read."""
    spans = []
    for piece in re.split(r"[/;|]|, |(?<=[0-9]{2}),(?=[0-9]{2})", text):
        ends = [read_number(end.strip()).values for end in re.split("[-–~]", piece)]
        if len(ends) > 2 or not all(ends):
            return []
        least, most = max(ends[0].values()), max(ends[-1].values())  # 1,200 is not 1.2 tonnes
        spans.append((least, most if exact or len(ends) == 2 else math.inf))
    return spans


def with_any_machine_blank(changeovers: pd.DataFrame) -> pd.DataFrame:
    return changeovers.assign(machine=changeovers["machine"].mask(changeovers["machine"] == ANY))


def resolve_changeovers(frames: Frames, findings: Findings) -> None:
    rows = frames["changeovers"]
    if len(rows):
        names = pd.concat(
            [*(frames[table][kind] for kind, tables in NAMES.items() for table in tables), pd.Series([ANY])]
        )
        for end in ("from", "to"):
            found = resolve(rows, end, names, "the products, dies, groups or alloys", findings)
            rows[end] = rows[end].where(rows[end].isin(names), found)
