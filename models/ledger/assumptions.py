"""What tonight's state takes on trust, in sentences for the summary."""

from collections.abc import Iterator, Mapping

import pandas as pd

from meltplan.models.casting.problem import NONE
from meltplan.models.ledger.deliveries import gone_while_open
from meltplan.models.ledger.memory import Memory, among, is_in
from meltplan.models.ledger.state import PlanningState
from meltplan.models.planning.draws import required_castings
from meltplan.models.planning.look_ahead import far_lines
from meltplan.models.wording import count, listed

NOTABLE_SPEED = 0.1


def on_the_past(state: PlanningState, last_night: Memory, as_of: pd.Timestamp) -> Iterator[str]:
    past = state.whole.shifts[state.whole.shifts["start"].between(state.memory.closed_until, as_of, inclusive="left")]
    yield from _on_reports(state, past, as_of)
    yield from _on_the_clock(state)
    if state.plant.settings.stock_basis == "current":
        yield from _on_the_export(state, last_night, past)
    else:
        yield from _on_the_opening(state, last_night, past)


def _on_reports(state: PlanningState, past: pd.DataFrame, as_of: pd.Timestamp) -> Iterator[str]:
    cast, reports, known = state.cast, state.whole.production, state.memory.shifts
    opening_basis = state.plant.settings.stock_basis == "opening"
    silent = past["shift"][(past["end"] <= as_of) & ~is_in(past["shift"], cast["shift"][cast["reported"]])]
    if not opening_basis:  # the export has overtaken the older ones
        silent = silent[silent.isin(known["shift"][known["ahead"]])]
    if len(as_planned := silent[is_in(silent, cast["shift"])]):
        yield f"Taken as planned, because there is no production report: {_shifts(as_planned)}."
    if opening_basis and len(silent) and cast.empty:
        yield f"Taken as idle, with neither a production report nor released runs: {_shifts(silent)}."
    if len(running := past["shift"][(past["end"] > as_of) & is_in(past["shift"], cast["shift"])]):
        yield f"Under way, and taken as planned: {_shifts(running)}."
    stopped = cast[
        ~cast["reported"] & (cast["shots"] < cast["planned_shots"]) & (cast["pieces"] < cast["pieces_before"])
    ]
    if len(stopped):
        yield f"Planned runs were cut by a known stop: {listed(stopped['machine'] + ' in ' + stopped['shift'])}."
    undone = cast[cast["reported"] & (cast["planned_shots"] > 0) & (cast["shots"] == 0)]
    undone = undone[undone["shift"].isin(known["shift"][known["ahead"]])]
    if len(undone) and len(idle := undone[~among(undone, reports, ["shift", "machine"])]):
        where = listed(idle["machine"] + " in " + idle["shift"])
        yield f"Planned, but missing from the shift's production report, and so taken as idle: {where}."


def _on_the_clock(state: PlanningState) -> Iterator[str]:
    for name, log in (("Production", state.whole.production), ("Defects", state.whole.defects)):
        if len(early := log["shift"][is_in(log["shift"], state.plant.shifts["shift"])]):
            yield f"{name} logged for shifts that have not begun will count once they have: {listed(early)}."
    behind = state.memory.shifts.query("planned and not ahead")["shift"]
    if len(again := behind[is_in(behind, state.plant.shifts["shift"])]):
        yield f"This run is as of an earlier time than the last one, so {_shifts(again)} can be planned again."


def _on_the_export(state: PlanningState, last_night: Memory, past: pd.DataFrame) -> Iterator[str]:
    cast = state.cast[state.cast["shift"].isin(last_night.shifts["shift"][last_night.shifts["ahead"]])]
    worked = cast["shots"][cast["shift"].isin(past["shift"][:-1])].any()
    if worked and last_night.digests.get("stock") == state.digests["stock"]:
        yield "The stock is the same as last night's, though shifts have been worked. Check that the export still runs."
    if (state.defects["added"] > 0).any():
        yield 'With stock_basis = "current", the plan expects that the stock export leaves out the new scrap.'


def _on_the_opening(state: PlanningState, last_night: Memory, past: pd.DataFrame) -> Iterator[str]:
    opening = state.whole.shifts["start"].iloc[0]
    if last_night.since is not None and last_night.since < opening:
        yield f"The first shift now starts at {opening:%Y-%m-%d %H:%M}, so stock and orders are taken as at then."
        return
    gone = gone_while_open(state.memory.deliveries, state.whole)["order"]
    if len(past) and state.whole.orders["open_quantity"].notna().any():
        yield "The orders give only open quantities, so a fall in one, or a due line that goes, is taken as a delivery."
    elif len(past) and len(gone):
        mend = 'If they were sent, list them with status "delivered", or set stock_basis = "current"'
        yield f"Orders no longer listed are taken as cancelled: {listed(gone)}. {mend}."
    defects = last_night.defects["defect"][is_in(last_night.defects["shift"], past["shift"])]
    withdrawn = defects[~is_in(defects, state.defects["defect"]) & ~is_in(defects, state.whole.defects["defect"])]
    if len(withdrawn) and is_in(state.whole.defects["shift"], past["shift"]).all():
        yield f"Defects no longer logged are taken as withdrawn: {listed(withdrawn)}."


def on_the_equipment(
    state: PlanningState, renamed: Mapping[str, str], overruled: list[str], blocked: list[str]
) -> Iterator[str]:
    if renamed:
        names = listed(f"{old} is now {new}" for old, new in renamed.items())
        yield f"Taken as renamed, going by their orders: {names}."
    if overruled:
        yield f"The die on {listed(overruled)} is taken from the released plan, as `mounted` has not changed since."
    if blocked:
        yield f"Planned with the cavities last reported, which differ from those stated: {listed(blocked)}."
    if slow := sorted((speed, die) for die, speed in state.speeds.items() if abs(speed - 1) > NOTABLE_SPEED):
        dies = (f"{die} ({abs(speed - 1):.0%} {'slower' if speed < 1 else 'faster'})" for speed, die in slow)
        yield (
            f"Planned at the output that the log shows, and not at the stated cycle: {listed(dies)}. "
            "If machines were only waiting for work in the logged shifts, set learn_rates = false."
        )
    if slow := sorted(
        (speed, family) for family, speed in state.station_speeds.items() if abs(speed - 1) > NOTABLE_SPEED
    ):
        families = (f"{name} ({abs(speed - 1):.0%} {'slower' if speed < 1 else 'faster'})" for speed, name in slow)
        yield f"The stations are planned at the output that the log shows for {listed(families)}."
    if (spare := state.plant.scrap_buffer.sum()) >= 1:
        yield f"In case there is more scrap than expected, the plan tries to cast {count(spare, 'spare piece')} in all."


def on_the_orders(state: PlanningState) -> Iterator[str]:
    plant = state.plant
    lines = required_castings(plant).lines
    beyond = plant.orders.loc[
        lines["line"][lines["due_shift"] == NONE].drop(index=far_lines(plant, lines).index).unique()
    ]
    if len(beyond):
        mend = "Raise look_ahead_days, to 365 at most" if state.plant.has_pattern else "Add shifts or a weekly pattern"
        yield f"Due too late to be planned yet: {listed(beyond['order'])}. {mend}, if they may need an early start."


def warnings(state: PlanningState) -> Iterator[str]:
    """What a person has to put right."""
    products = state.plant.products
    for name, stock in products.loc[products["stock"] <= -0.5, ["product", "stock"]].itertuples(index=False):
        yield (
            f"The stock of {name} is {stock:,.0f}: more was delivered or scrapped than was cast. Correct the count. "
            f"If the {count(-stock, 'piece')} must be sent again, take them off the order's delivered quantity."
        )
    for (product, step), pieces in state.progress.unexplained.items() if state.progress else ():
        yield (
            f"The log shows {count(pieces, 'more piece')} of {product} at step {step} than had reached it. "
            "Check the opening stock, and that the steps before it are logged in full."
        )
    unknown = state.cast[~is_in(state.cast["product"], products["product"]) & (state.cast["pieces"] > 0)]
    owed = state.memory.deliveries["product"][state.memory.deliveries["open"]]
    if len(unknown := unknown[is_in(unknown["product"], owed)]):
        yield f"What was cast of {listed(unknown['product'])} is in no stock, as products no longer lists it."


def _shifts(names: "pd.Series[str]") -> str:
    if len(names) > 3:
        return f"{len(names):,} shifts from {names.iloc[0]} to {names.iloc[-1]}"
    return f"{'shifts' if len(names) > 1 else 'shift'} {', '.join(names)}"
