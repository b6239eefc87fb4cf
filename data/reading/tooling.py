"""Which dies cast each product, and what it takes from them.

The result is `casts`: the rows of the products that are cast, once for each of their dies, with that die's figures.
Rows with the same `tooling` come out of one shot together. A product is `listed` if it has rows in cavities.
"""

import re

import numpy as np
import pandas as pd

from meltplan.data.reading.codes import fold, respell
from meltplan.data.reading.findings import FILE, ROW, Findings, quote, suggest
from meltplan.data.reading.study import Frames
from meltplan.models.tables import DIES, PRODUCTS

SHARED = [name for name in DIES.readable if name != "die" and name in PRODUCTS.readable]
OF_A_SHOT = [name for name in SHARED if name not in ("cavities", "piece_kg")]


def spell_alike(frames: Frames) -> None:
    """Give each alloy and each group one spelling in all tables. The furnaces spell the alloys."""
    for column, tables in (("alloy", ("furnaces", "products", "dies")), ("group", ("products", "dies"))):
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


def cavities_in(log: pd.DataFrame, frames: Frames) -> pd.Series:
    """For each row: the cavities of its die, or else of the product's first that fits the machine, or its first."""
    table = frames["casts"].fillna({"cavities": 1})
    usual = log["product"].map(table.drop_duplicates("product").set_index("product")["cavities"]).astype(float)
    if not table["product"].is_unique:
        fitting = frames["routes"].merge(table[["product", "die", "cavities"]], on=["product", "die"])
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
