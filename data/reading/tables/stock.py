"""An export of stock: the pieces at hand, and those that wait for a step, are on hold or are yet to come."""

import pandas as pd

from meltplan.data.reading.findings import Findings, quote, suggest
from meltplan.data.reading.tables.steps import steps_named
from meltplan.data.reading.tables.study import Frames
from meltplan.data.reading.values.codes import fold, respell

STEP_NUMBER = "_step_number"  # of a row of stock; blank if it names no step of its product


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
