"""What tonight's state takes on trust, in sentences for the summary."""

from collections.abc import Iterator

import pandas as pd

from meltplan.models.recovery.memory import Memory, among, is_in
from meltplan.models.recovery.tonight import Tonight, listed


def assumptions(tonight: Tonight, last_night: Memory, as_of: pd.Timestamp) -> Iterator[str]:
    past = tonight.whole.shifts[tonight.whole.shifts["start"] < as_of]
    yield from _on_reports(tonight, past, as_of)
    yield from _on_the_clock(tonight, past)
    if tonight.plant.settings.stock_basis == "current":
        yield from _on_the_export(tonight, last_night, past)
    else:
        yield from _on_the_opening(tonight, last_night, past)


def _on_reports(tonight: Tonight, past: pd.DataFrame, as_of: pd.Timestamp) -> Iterator[str]:
    cast, reports, known = tonight.cast, tonight.whole.production, tonight.memory.shifts
    opening_basis = tonight.plant.settings.stock_basis == "opening"
    silent = past["shift"][(past["end"] <= as_of) & ~is_in(past["shift"], reports["shift"])]
    if not opening_basis:  # the export has overtaken the older ones
        silent = silent[silent.isin(known["shift"][known["ahead"]])]
    if len(as_planned := silent[is_in(silent, cast["shift"])]):
        yield f"Taken as planned, for want of a production report: {_shifts(as_planned)}."
    if opening_basis and len(silent) and cast.empty:
        yield f"Taken as idle, with neither a production report nor released runs: {_shifts(silent)}."
    if len(running := past["shift"][(past["end"] > as_of) & is_in(past["shift"], cast["shift"])]):
        yield f"Under way, and taken as planned: {_shifts(running)}."
    undone = cast[cast["reported"] & (cast["planned_shots"] > 0) & (cast["shots"] == 0)]
    undone = undone[undone["shift"].isin(known["shift"][known["ahead"]])]
    if len(undone) and len(idle := undone[~among(undone, reports, ["shift", "machine"])]):
        where = listed(idle["machine"] + " in " + idle["shift"])
        yield f"Planned, but missing from the shift's production report, and so taken as idle: {where}."


def _on_the_clock(tonight: Tonight, past: pd.DataFrame) -> Iterator[str]:
    for name, log in (("Production", tonight.whole.production), ("Defects", tonight.whole.defects)):
        if len(early := log["shift"][~is_in(log["shift"], past["shift"])]):
            yield f"{name} logged for shifts that have not begun will count once they have: {listed(early)}."
    behind = tonight.memory.shifts.query("planned and not ahead")["shift"]
    if len(again := behind[is_in(behind, tonight.plant.shifts["shift"])]):
        yield f"This run is as of an earlier time than the last one, so {_shifts(again)} can be planned again."


def _on_the_export(tonight: Tonight, last_night: Memory, past: pd.DataFrame) -> Iterator[str]:
    cast = tonight.cast[tonight.cast["shift"].isin(last_night.shifts["shift"][last_night.shifts["ahead"]])]
    worked = cast["shots"][cast["shift"].isin(past["shift"][:-1])].any()
    if worked and last_night.digests.get("stock") == tonight.digests["stock"]:
        yield "The stock is the same as last night's, though shifts have been worked. Check that the export still runs."
    if (tonight.defects["added"] > 0).any():
        yield 'New scrap is taken to be out of the exported stock already, as stock_basis is "current".'


def _on_the_opening(tonight: Tonight, last_night: Memory, past: pd.DataFrame) -> Iterator[str]:
    opening = tonight.whole.shifts["start"].iloc[0]
    if last_night.since is not None and last_night.since < opening:
        yield f"The first shift now starts at {opening:%Y-%m-%d %H:%M}, so stock and orders are taken as at then."
        return
    orders = last_night.deliveries["order"][last_night.deliveries["open"]]
    if len(past) and len(gone := orders[~is_in(orders, tonight.whole.orders["order"])]):
        mend = 'If they were sent, list them with status "delivered", or set stock_basis = "current"'
        yield f"Orders no longer listed are taken as cancelled: {listed(gone)}. {mend}."
    defects = last_night.defects["defect"]
    withdrawn = defects[~is_in(defects, tonight.defects["defect"]) & ~is_in(defects, tonight.whole.defects["defect"])]
    if len(withdrawn) and is_in(tonight.whole.defects["shift"], past["shift"]).all():
        mend = "The logs must go back to the first shift"
        yield f"Defects no longer logged are taken as withdrawn: {listed(withdrawn)}. {mend}."


def _shifts(names: "pd.Series[str]") -> str:
    if len(names) > 3:
        return f"{len(names):,} shifts from {names.iloc[0]} to {names.iloc[-1]}"
    return f"{'shifts' if len(names) > 1 else 'shift'} {', '.join(names)}"
