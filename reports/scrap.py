"""Defects and what makes them up. A night's tables hold all history, of which only a replay shows everything."""

import pandas as pd

from meltplan.reports.listing import MACHINE, PRODUCT, Field, Listing
from meltplan.reports.view import RunView
from meltplan.reports.wording import counted

METHODS = {
    "residue": "Leftover melt",
    "paper": "Leftover melt (Park and Yang)",
    "replan": "Replanning",
    "overtime": "Overtime",
    "surplus": "Surplus already planned",
}
DEFECT, REASON, PIECES = (
    Field("record", "Defect"),
    Field("reason", "Reason", "text"),
    Field("quantity", "Pieces", "count"),
)


def _scrap(view: RunView) -> pd.DataFrame:
    """`record` is the plant's own number for a defect. An id made from its shift and product would only repeat them."""
    rows = view.table("defects")
    rows = rows[rows["kind"] == "scrap"]
    derived = [name.startswith(f"{shift}/") for name, shift in zip(rows["defect"], rows["shift"], strict=True)]
    return rows.assign(record=rows["defect"].mask(pd.Series(derived, rows.index, bool)))


def defects(view: RunView) -> Listing:
    """Those that are new or not made up: the most pieces missing first, and then the largest."""
    if view.table("defects").empty:
        return Listing.empty("defects")
    rows = _scrap(view)
    if not view.is_replay:
        rows = rows[rows["new"] | (rows["open"] > 0)].sort_values(["open", "quantity"], ascending=False)
    fields = (
        *(DEFECT, Field("shift", "Found in"), PRODUCT, MACHINE, REASON, PIECES),
        *(Field("recovered", "Made up", "count"), Field("open", "Not made up", "count")),
    )
    return Listing.of("defects", rows, fields)


def recovery(view: RunView) -> Listing:
    """What was decided tonight or is still to be cast. Runs come before surplus, for which nobody has to act."""
    rows = view.table("recovery")
    if rows.empty:
        return Listing.empty("recovery")
    is_run = rows["method"] != "surplus"
    if not view.is_replay:
        rows = rows[rows["new"] | (is_run & rows["shift"].isin(view.shifts["shift"]))]
    rows = rows.assign(is_run=is_run, shift=rows["shift"].where(is_run), method=rows["method"].replace(METHODS))
    rows = rows.join(_scrap(view).set_index("defect")[["record", "reason"]], on="defect")
    fields = (
        *(PRODUCT, PIECES, Field("method", "From", "text"), Field("shift", "Cast in"), MACHINE),
        *(DEFECT, Field("defect_shift", "For scrap found in"), REASON),
    )
    return Listing.of("recovery", rows.sort_values("is_run", ascending=False, kind="stable"), fields)


def by_method(recovery: Listing) -> str:
    pieces = recovery.rows.groupby("method", sort=False)["quantity"].sum()
    return " ".join(f"{method}: {counted(count, 'piece')}." for method, count in pieces.items())


def by_reason(view: RunView) -> Listing:
    fields = (REASON, Field("share", "Share", "bar"), PIECES, Field("cumulative", "Running share", "percent"))
    return Listing.of("pareto", view.table("pareto"), fields)
