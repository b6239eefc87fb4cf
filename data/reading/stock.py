"""A stock export, worked into the products."""

import pandas as pd

from meltplan.data.reading.codes import respell
from meltplan.data.reading.findings import Findings, quote, suggest
from meltplan.data.reading.steps import STEP_NUMBER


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
    total = stock["quantity"].mask(stock["step"].notna(), 0).groupby(code).sum()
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


def work_in_progress(products: pd.DataFrame, stock: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    """The pieces that wait for each step, once `steps.stock_waits_for_steps` has found its number."""
    rows = stock.assign(product=respell(stock["product"], products["product"].dropna())).dropna(
        subset=["product", "step"]
    )
    findings.doubt(
        rows[rows[STEP_NUMBER].isna()],
        "step",
        lambda row: f"the pieces are waiting for step {quote(row['step'])}, and do not count as stock",
        "Leave the step blank for finished pieces, or add it to the product's rows in steps",
        "unfinished stock",
    )
    waiting = rows.groupby(["product", STEP_NUMBER])["quantity"]
    problem = "the rows for this step add up to less than 0, so they were taken as 0"
    below = rows[(waiting.transform("sum") < 0) & (rows["quantity"] < 0)]
    findings.doubt(below, "quantity", problem, "Count them again", "negative stock")
    totals = rows.assign(quantity=waiting.transform("sum")).drop_duplicates(["product", STEP_NUMBER])
    totals = totals[totals["quantity"] > 0]
    return totals.assign(step=totals[STEP_NUMBER].astype("int64").astype("str"))
