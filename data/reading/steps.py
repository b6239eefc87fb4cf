"""What must hold of the steps after casting, and of the stock that waits for them."""

from collections.abc import Callable

import pandas as pd

from meltplan.data.reading.codes import fold, respell
from meltplan.data.reading.findings import Findings, quote
from meltplan.data.reading.study import Frames

STEP_NUMBER = "_step_number"  # of a row of stock; blank if it names no step of its product
LEAST_YIELD = 0.01


def steps_have_no_gaps(frames: Frames, findings: Findings) -> None:
    steps = frames["steps"].dropna(subset="product")
    steps = steps[~steps["product"].isin(steps["product"][steps["step"].isna()])].sort_values("step", kind="stable")
    steps = steps.assign(missing=steps.groupby("product")["step"].shift(fill_value=0) + 1)
    findings.refuse(
        steps[steps["step"] > steps["missing"]].drop_duplicates("product"),
        "step",
        lambda row: (
            f"there is a gap: {quote(row['product'])} has step {row['step']:.0f}, but no step {row['missing']:.0f}"
        ),
        "Add the missing step, or number the product's steps 1, 2, 3 and so on",
    )


def some_pieces_get_through(frames: Frames, findings: Findings) -> None:
    steps = frames["steps"].dropna(subset="product")
    kept = (1 - steps["scrap_rate"].fillna(0)).groupby(steps["product"]).transform("prod")
    findings.refuse(
        steps[kept < LEAST_YIELD]
        .sort_values("scrap_rate")
        .dropna(subset="scrap_rate")
        .drop_duplicates("product", keep="last"),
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


def stock_waits_for_steps(frames: Frames, findings: Findings) -> None:
    """A row may give its step's number, its name or its station. Other words, such as "blocked", name no step."""
    stock, steps = frames["stock"], frames["steps"].dropna(subset=["product", "step"]).sort_values("step")
    numbers: dict[tuple[str, str], float] = {}
    for names in (steps["step"].map("{:.0f}".format), steps["name"], steps["station"]):
        for product, name, number in zip(steps["product"], names, steps["step"], strict=True):
            if isinstance(name, str):
                numbers.setdefault((product, fold(name)), number)
    rows = stock.dropna(subset="step")
    rows = rows.assign(code=respell(rows["product"], steps["product"]), named=rows["step"].map(fold).astype("str"))
    keys = zip(rows["code"], rows["named"], strict=True)
    found = pd.Series([numbers.get(key, numbers.get((key[0], key[1].lstrip("0")))) for key in keys], rows.index, float)
    stock[STEP_NUMBER] = found
    rows = rows.assign(steps=rows["code"].map(steps.groupby("product")["step"].max()))
    findings.refuse(
        rows[rows["code"].notna() & found.isna() & rows["named"].str.isdecimal()],
        "step",
        lambda row: f"{quote(row['code'])} has no step {row['step']}; its last is step {row['steps']:.0f}",
        "Correct it, or leave it blank for finished pieces",
    )


RULES: dict[Callable[[Frames, Findings], None], set[str]] = {
    steps_have_no_gaps: {"steps"},
    some_pieces_get_through: set(),
    stations_have_a_cycle: set(),
    stations_have_their_own_names: set(),
    stock_waits_for_steps: {"steps", "products"},
}
