"""Defects and what makes them up. A night's tables hold all history, of which only a replay shows everything."""

import pandas as pd

from meltplan.reports.listing import MACHINE, PRODUCT, Field, Listing
from meltplan.reports.view import RunView
from meltplan.reports.wording import counted

METHODS = {
    "residue": "Leftover melt",
    "paper": "Leftover melt (Park and Yang)",
    "replan": "A change of plan",
    "overtime": "Overtime",
    "surplus": "Spare pieces already in the plan",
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
    # With no furnaces, melt is no limit, and none is left over.
    methods = METHODS | ({"residue": "Free machine time"} if view.table("melt").empty else {})
    rows = rows.assign(is_run=is_run, shift=rows["shift"].where(is_run), method=rows["method"].replace(methods))
    rows = rows.join(_scrap(view).set_index("defect")[["record", "reason"]], on="defect")
    fields = (
        *(PRODUCT, PIECES, Field("method", "From", "text"), Field("shift", "Cast in"), MACHINE),
        *(DEFECT, Field("defect_shift", "For scrap found in"), REASON),
    )
    return Listing.of("recovery", rows.sort_values("is_run", ascending=False, kind="stable"), fields)


def by_method(recovery: Listing) -> str:
    pieces = recovery.rows.groupby("method", sort=False)["quantity"].sum()
    return " ".join(f"{method}: {counted(count, 'piece')}." for method, count in pieces.items())


def rates(view: RunView) -> Listing:
    """Routes for which the logs have evidence, the furthest from their stated rate first."""
    rows = view.table("scrap_rates")
    if rows.empty or not rows["scrap"].any():
        return Listing.empty("scrap-rates")
    rows = rows[rows["pieces"] > 0]
    fields = (
        *(PRODUCT, Field("step", "Step", "count"), MACHINE),
        *(Field("stated", "Stated rate", "percent"), Field("rate", "Learnt rate", "percent")),
        *(Field("pieces", "Pieces cast", "count"), Field("scrap", "Scrap pieces", "count")),
    )
    return Listing.of("scrap-rates", rows.iloc[(rows["rate"] - rows["stated"]).abs().argsort()[::-1]], fields)


def by_reason(view: RunView) -> Listing:
    fields = (REASON, Field("share", "Share", "bar"), PIECES, Field("cumulative", "Share so far", "percent"))
    return Listing.of("pareto", view.table("pareto"), fields)
