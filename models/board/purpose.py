"""Why a lot is in the plan: the orders that get its pieces, and what would happen without it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from meltplan.models.board.costed import Costed
from meltplan.models.board.lots import Lot
from meltplan.models.casting.evaluation import evaluate
from meltplan.models.casting.problem import NEGLIGIBLE_PIECES
from meltplan.models.outcome.orders import order_table, serve_orders
from meltplan.models.steps.backward import foundry, lines_of
from meltplan.models.wording import count, listed


def orders_served(draft: Costed, lot: Lot) -> pd.DataFrame:
    """The rows of `draft.orders` that get pieces `from_lot`. Orders take pieces in the order in which they are cast."""
    casting = foundry(draft.plant)
    lines, output, found = serve_orders(casting, draft.plan.supply), draft.output, []
    for product in draft.problem.yields[lot.mode]:
        name = draft.problem.product_names[product]
        runs, own = output[output["product"] == name].sort_values("end", kind="stable"), lines[lines["product"] == name]
        upto = draft.problem.products["stock"][product] + runs["good"].cumsum().to_numpy()
        mine, needed = (runs["lot"] == lot.name).to_numpy(), own["needed"].to_numpy()[:, None]
        since = np.maximum(needed - own["pieces"].to_numpy()[:, None], (upto - runs["good"].to_numpy())[mine])
        found.append(pd.Series((np.minimum(needed, upto[mine]) - since).clip(0).sum(axis=1), own.index))
    pieces = pd.concat(found)
    pieces = pieces.groupby(lines_of(casting)[pieces.index].to_numpy(), sort=False).sum()
    pieces = pieces[(pieces >= NEGLIGIBLE_PIECES) & pieces.index.isin(draft.plant.orders.index)]
    return draft.orders.iloc[draft.plant.orders.index.get_indexer(pieces.index)].assign(from_lot=pieces.to_numpy())


def reasons(draft: Costed, lot: Lot, served: pd.DataFrame) -> Iterator[str]:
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

    without = evaluate(problem, plan.runs[(draft.schedule["lot"] != lot.name).to_numpy()])
    then, now = order_table(draft.plant, without.supply), draft.orders
    behind = (then["days_late"] > now["days_late"]) | (then["short"] > now["short"] + NEGLIGIBLE_PIECES)
    orders = f"{listed(now['order'][behind], 3)} would be later or short" if behind.any() else "no order would be later"
    change = without.cost - plan.cost
    yield f"Without it, {orders}, and the plan would cost {abs(change):,.0f} {'less' if change < 0 else 'more'}."


def _why_spare(draft: Costed, lot: Lot) -> str:
    problem, products = draft.problem, list(draft.problem.yields[lot.mode])
    causes = {
        "the buffer": problem.buffers[products, lot.first_shift :].any(),
        "orders past the horizon": problem.products["build_ahead"][products].any(),
        "the other products of its die": len(products) > 1,
        "the minimum lot": lot.shots == problem.modes["min_shots"][lot.mode],
    }
    found = listed(cause for cause, holds in causes.items() if holds)
    return f", because of {found}" if found else ""
