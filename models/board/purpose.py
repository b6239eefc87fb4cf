"""Why a lot is in the plan: the orders that get its pieces, and what would happen without it."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from meltplan.models.board.evaluated import EvaluatedDraft
from meltplan.models.board.lots import Lot
from meltplan.models.casting.demand import serve
from meltplan.models.casting.evaluation import evaluate
from meltplan.models.casting.problem import NEGLIGIBLE_PIECES, number_of
from meltplan.models.outcome.orders import order_table
from meltplan.models.wording import count, listed


def orders_served(draft: EvaluatedDraft, lot: Lot) -> pd.DataFrame:
    """The rows of `draft.orders` that get pieces `from_lot`."""
    pegs = _pegging(draft, draft.problem.product_names[list(draft.problem.yields[lot.mode])])
    pieces = pegs[pegs["lot"] == lot.name].groupby("line", sort=False)["pieces"].sum()
    pieces = pieces[pieces >= NEGLIGIBLE_PIECES]
    return draft.orders.iloc[pieces.index].assign(from_lot=pieces.to_numpy())


def lots_serving(draft: EvaluatedDraft, line: int) -> pd.DataFrame:
    """The lots that cast for a row of `draft.orders`: the `pieces` of each, and the `end` of their last shift."""
    lines = draft.demand.lines
    cast = lines["product"][lines["line"] == draft.plant.orders.index[line]]
    pegs = _pegging(draft, {*cast, draft.orders["product"].iloc[line]})
    pegs = pegs[pegs["line"] == line].merge(draft.plant.shifts[["shift", "end"]])
    lots = pegs.groupby(["lot", "machine"], as_index=False).agg({"pieces": "sum", "end": "max"})
    return lots[lots["pieces"] >= NEGLIGIBLE_PIECES].sort_values("end", kind="stable")


def _pegging(draft: EvaluatedDraft, products: Iterable[str]) -> pd.DataFrame:
    """The `pieces` that each order `line` gets from each run. Orders take pieces as they are cast."""
    lines, output, found = serve(draft.plant, draft.demand, draft.against_demand.supply), draft.output, []
    for name in products:
        runs, own = output[output["product"] == name].sort_values("end", kind="stable"), lines[lines["product"] == name]
        good, needed = runs["good"].to_numpy(), own["needed"].to_numpy()[:, None]
        upto = (
            draft.against_demand.problem.products["stock"][number_of(draft.problem.product_names, name)] + good.cumsum()
        )
        pieces = np.minimum(needed, upto) - np.maximum(needed - own["pieces"].to_numpy()[:, None], upto - good)
        batch, run = np.nonzero(pieces > 0)
        line = draft.plant.orders.index.get_indexer(pd.Index(own["line"].iloc[batch]))
        found.append(
            runs.iloc[run][["lot", "machine", "shift"]].assign(line=line, pieces=pieces[batch, run])[line >= 0]
        )
    return pd.concat(found)


def reasons(draft: EvaluatedDraft, lot: Lot, served: pd.DataFrame) -> Iterator[str]:
    problem, plan, runs = draft.problem, draft.plan, draft.output[draft.output["lot"] == lot.name]
    if not lot.shots:
        yield "It only puts the die on, for shifts that follow."
        return
    if len(served):
        yield f"{count(round(served['from_lot'].sum()), 'piece')} for {count(served['order'].nunique(), 'order')}."
    if (spare := round(runs["good"].sum() - served["from_lot"].sum())) > 0:
        yield f"{count(spare, 'piece')} for stock{_why_spare(draft, lot)}."
    key = ["shift", "machine", "product"]
    if make_up := draft.state.memory.recovery.merge(runs[key].drop_duplicates())["quantity"].sum():
        yield f"It makes up for {count(make_up, 'scrapped piece')}."
    if not lot.runs["die_change"].any():
        yield "Its die is on the machine already, so it needs no die change."
    if lot.runs["serviced"].any():
        yield "Its die comes back from a service."
    if lot.first_shift < draft.state.frozen:
        yield "It begins in a frozen shift, so the night leaves that part alone."

    without = replace(draft, plan=evaluate(problem, plan.runs[(draft.schedule["lot"] != lot.name).to_numpy()])).whole
    then, now = order_table(draft.plant, without.casting.supply, without.steps), draft.orders
    behind = (then["days_late"] > now["days_late"]) | (then["short"] > now["short"] + NEGLIGIBLE_PIECES)
    orders = f"{listed(now['order'][behind], 3)} would be later or short" if behind.any() else "no order would be later"
    change = without.cost - draft.whole.cost
    yield f"Without it, {orders}, and the plan would cost {abs(change):,.0f} {'less' if change < 0 else 'more'}."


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
