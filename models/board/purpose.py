"""Why a lot is in the plan: the orders that get its pieces, and what would happen without it."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from meltplan.models.board.evaluated import EvaluatedDraft
from meltplan.models.board.lots import Lot
from meltplan.models.board.pegging import pegs
from meltplan.models.board.station_draft import StationLot
from meltplan.models.casting.evaluation import evaluate
from meltplan.models.casting.problem import NEGLIGIBLE_PIECES
from meltplan.models.outcome.orders import order_table
from meltplan.models.wording import count, listed

FROZEN = "It begins in a frozen shift, so the night leaves that part alone."


def orders_served(draft: EvaluatedDraft, lot: Lot | StationLot) -> pd.DataFrame:
    """The rows of `draft.orders` that get pieces `from_lot`."""
    cast = list(draft.problem.yields[lot.mode]) if isinstance(lot, Lot) else []
    found = pegs(draft, draft.problem.product_names[cast])
    pieces = found[found["lot"] == lot.name].groupby("line")["pieces"].sum()
    pieces = pieces[pieces >= NEGLIGIBLE_PIECES]
    return draft.orders.iloc[pieces.index].assign(from_lot=pieces.to_numpy()).sort_values("due", kind="stable")


def path_of(draft: EvaluatedDraft, line: int) -> pd.DataFrame:
    """The `pegs` of a row of `draft.orders`, from the casting on: a row for each lot, and each stage's rest."""
    found = pegs(draft, [draft.orders["product"].iloc[line]])
    lots = found[found["line"] == line].groupby(["rank", "stage", "product", "lot", "machine"], dropna=False)
    path = lots.agg({"pieces": "sum", "ready": "max"}).reset_index()
    return path[path["pieces"] >= NEGLIGIBLE_PIECES].sort_values(["rank", "ready"], kind="stable")


def least_time_after(draft: EvaluatedDraft, lot: StationLot) -> pd.Timedelta:
    """The hours by the clock that its product's later steps take, however idle their stations are."""
    product, number = draft.steps.stations.steps[lot.operation]
    later = (step for step in draft.steps.line.routes.of[product] if step.number > number)
    return pd.Timedelta(hours=sum(min(option["lead_hours"] for option in step.options) for step in later))


def station_reasons(draft: EvaluatedDraft, lot: StationLot, served: pd.DataFrame) -> Iterator[str]:
    rows, batches = draft.station_rows.iloc[lot.rows], draft.timed.batches
    yield from _uses(served, lot.pieces)
    if (
        not rows["setup_min"].any()
        and draft.steps.line.ways["setup_min"][draft.timed.plan.network.slots["way"][lot.batches]].any()
    ):
        yield "The station is set up for its family already."
    if (batches.expected > batches.starts + 1)[lot.batches].any():
        yield "It waits for pieces from the step before."
    if rows["place"].iloc[0] < draft.state.frozen:
        yield FROZEN


def reasons(draft: EvaluatedDraft, lot: Lot, served: pd.DataFrame) -> Iterator[str]:
    problem, plan, runs = draft.problem, draft.plan, draft.output[draft.output["lot"] == lot.name]
    if not lot.shots:
        yield "It only puts the die on, for shifts that follow."
        return
    yield from _uses(served, runs["good"].sum(), _why_spare(draft, lot))
    key = ["shift", "machine", "product"]
    if make_up := draft.state.memory.recovery.merge(runs[key].drop_duplicates())["quantity"].sum():
        yield f"It makes up for {count(make_up, 'scrapped piece')}."
    if not lot.runs["die_change"].any():
        yield "Its die is on the machine already, so it needs no die change."
    if lot.runs["serviced"].any():
        yield "Its die comes back from a service."
    if lot.first_shift < draft.state.frozen:
        yield FROZEN

    without = replace(draft, plan=evaluate(problem, plan.runs[(draft.schedule["lot"] != lot.name).to_numpy()])).whole
    then, now = order_table(draft.plant, without.casting.supply, without.steps), draft.orders
    behind = (then["days_late"] > now["days_late"]) | (then["short"] > now["short"] + NEGLIGIBLE_PIECES)
    orders = f"{listed(now['order'][behind], 3)} would be later or short" if behind.any() else "no order would be later"
    change = without.cost - draft.whole.cost
    yield f"Without it, {orders}, and the plan would cost {abs(change):,.0f} {'less' if change < 0 else 'more'}."


def _uses(served: pd.DataFrame, pieces: float, why_spare: str = "") -> Iterator[str]:
    if len(served):
        yield f"{count(round(served['from_lot'].sum()), 'piece')} for {count(served['order'].nunique(), 'order')}."
    if (spare := round(pieces - served["from_lot"].sum())) > 0:
        yield f"{count(spare, 'piece')} for stock{why_spare}."


def _why_spare(draft: EvaluatedDraft, lot: Lot) -> str:
    problem, products = draft.problem, list(draft.problem.yields[lot.mode])
    causes = {
        "the buffer": problem.buffers[products, lot.first_shift :].any(),
        "orders past the horizon": problem.products["build_ahead"][products].any(),
        "the other products of its die": len(products) > 1,
        "the minimum lot": lot.shots == problem.modes["min_shots"][lot.mode],
    }
    found = listed(cause for cause, holds in causes.items() if holds)
    return f", because of {found}" if found else ""
