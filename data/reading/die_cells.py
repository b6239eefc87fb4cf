"""Rows that name a die, beside a product or in its place."""

import pandas as pd

from meltplan.data.reading.codes import resolve, respell
from meltplan.data.reading.findings import Findings, Row, listed, quote
from meltplan.data.reading.study import Frames
from meltplan.data.reading.tooling import among, die_names

# The tables that may, each with its column for the product.
NAMING = {"routings": "product", "machines": "mounted", "plan": "product", "pins": "product", "production": "product"}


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
