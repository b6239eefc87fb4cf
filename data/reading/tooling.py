"""What products take from their dies, and routings from lists and from tonnage."""

import math
import re

import pandas as pd

from meltplan.data.reading.codes import fold, respell
from meltplan.data.reading.findings import FILE, ROW, Findings, quote, suggest
from meltplan.data.reading.numbers import read_number
from meltplan.data.reading.part import with_every_column
from meltplan.models.tables import DIES, ROUTINGS


def inherit_from_dies(products: pd.DataFrame, dies: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    if dies.empty:
        return products
    codes = dies["die"].dropna().tolist()
    whole = respell(products["die"], codes)
    first = respell(products["die"].str.replace(r"\s*[/;,].*", "", regex=True), codes)
    mend = "To use another, name it alone, or translate the list with replace in plant.toml"
    findings.doubt(products[whole.isna() & first.notna()], "die", "of several dies, only the first is planned", mend)
    die = whole.fillna(first)
    findings.refuse(
        products[die.isna() & products["die"].notna()],
        "die",
        lambda row: f"{quote(row['die'])} is not in dies",
        lambda row: suggest(row["die"], codes, "Correct it, or add it there"),
    )
    inherited = dies.dropna(subset="die").drop_duplicates("die").set_index("die").reindex(die).set_axis(products.index)
    shared = [name for name in DIES.readable if name != "die" and name in products]
    return products.assign(die=die, **{name: products[name].fillna(inherited[name]) for name in shared})


def one_routing_to_a_row(routings: pd.DataFrame, column: str, names: pd.Series) -> pd.DataFrame:
    """A cell may list several machines, or several products. A name that has a comma or a space in it stays whole."""
    known = {fold(name) for name in names.dropna()}

    def split(cell: str) -> list[str]:
        for separators in ("[,;|]", r"[,;|/+&]| and | or "):
            if all(fold(part) in known for part in _parts(cell, separators)):
                return _parts(cell, separators) or [cell]
        found: list[str] = []
        pending = ""  # the lines of a cell arrive with spaces between them
        for word in _parts(cell, r"[,;|\s]"):
            pending = f"{pending} {word}".strip()
            if fold(pending) in known:
                found, pending = [*found, pending], ""
        return _parts(cell, "[,;|]") if pending else found

    lists = {cell: split(cell) for cell in routings[column].dropna().unique() if fold(cell) not in known}
    if not lists:
        return routings
    listed = routings.assign(**{column: routings[column].astype(object).map(lambda cell: lists.get(cell, cell))})
    return listed.explode(column, ignore_index=True).astype({column: "str"})


def _parts(cell: str, separators: str) -> list[str]:
    return [part.strip() for part in re.split(separators, cell) if part.strip()]


def route_by_tonnage(
    products: pd.DataFrame, machines: pd.DataFrame, routings: pd.DataFrame, findings: Findings
) -> pd.DataFrame:
    """Add routings for each product that has a tonnage and no routing of its own."""
    sized = machines.dropna(subset=["machine", "tonnage"])
    unrouted = products[~products["product"].isin(routings["product"])].dropna(subset=["product", "tonnage"])
    if sized.empty or unrouted.empty:
        return routings
    # Among lists of the sizes that a die fits, a lone 50 is a list of one.
    listed = any(len(_spans(text, exact=True)) > 1 for text in products["tonnage"].dropna().unique())
    sizes, rows = list(zip(sized["machine"], sized["tonnage"], strict=True)), []
    for product in unrouted.to_dict("records"):
        if not (spans := _spans(product["tonnage"], listed)):
            problem = f"{quote(product['tonnage'])} is not a tonnage"
            findings.fault(product[FILE], problem, "Write 400, 400-800 or 400/650", product[ROW], "tonnage")
        rows += [
            {FILE: product[FILE], ROW: product[ROW], "product": product["product"], "machine": machine}
            for machine, size in sizes
            if any(least <= size <= most for least, most in spans) and not size > product["max_tonnage"]
        ]
    derived = with_every_column(pd.DataFrame(rows, columns=[FILE, ROW, "product", "machine"]), ROUTINGS)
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
