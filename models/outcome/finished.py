"""When the order lines are ready whose pieces do not come straight from a press."""

from functools import lru_cache

import numpy as np
import pandas as pd

from meltplan.models.calendar import DAY
from meltplan.models.casting.demand import open_orders
from meltplan.models.casting.problem import NEGLIGIBLE_PIECES, NONE, Floats
from meltplan.models.plant import FINISHED, Plant
from meltplan.models.steps.plan import SECOND_MIN, StepPlan


def goes_through_steps(plant: Plant, products: "pd.Series[str]") -> "pd.Series[bool]":
    """Whether the stations make it or take it, or some of it is on its way."""
    names = pd.concat([plant.steps["product"], plant.bom["component"], plant.work_in_progress["product"]])
    return pd.Series(pd.Index(names.unique()).get_indexer(pd.Index(products)) >= 0, products.index)


def finished_lines(plan: StepPlan, lines: pd.DataFrame | None = None) -> pd.DataFrame:
    """Those `open_orders`, each with `ready`, `status`, `days_late`, `late_pieces`, `short` and `in_stock`.

    A line is short of what the horizon's work does not give it. Its `ready` time is then an estimate, from the work
    that the plan has after the horizon. `lines` are the open orders, if they are served in another order.
    """
    return _in_usual_order(plan) if lines is None else _finished(plan, lines)


@lru_cache(maxsize=1)  # each table of orders asks twice
def _in_usual_order(plan: StepPlan) -> pd.DataFrame:
    return _finished(plan, open_orders(plan.line.plant))


def _finished(plan: StepPlan, lines: pd.DataFrame) -> pd.DataFrame:
    line, plant, moves = plan.line, plan.line.plant, plan.moves
    lines = lines[goes_through_steps(plant, lines["product"])]
    moves = moves[moves["step"] == FINISHED].assign(published=lambda own: np.append(plan.in_horizon, True)[own["row"]])
    moves = moves.sort_values(["time", "pieces"], ascending=[True, False])
    owed, due = lines["pieces"].to_numpy(), line.calendar.minutes_at(lines["due"])
    needed = lines.groupby("product")["pieces"].cumsum().to_numpy()
    by_product, (ready, in_time, made) = moves.groupby("product").indices, np.zeros((3, len(lines)))
    all_times, all_pieces, published = (moves[name].to_numpy() for name in ("time", "pieces", "published"))
    numbers = line.market.product_names.get_indexer(pd.Index(lines["product"]))
    for own in lines.groupby("product").indices.values():
        number = numbers[own][0]
        rows, stock = by_product.get(number, np.zeros(0, np.int64)), line.market.products["stock"][number]
        times, supply = np.append(0, all_times[rows]), _lasting(np.append(stock, all_pieces[rows]))
        enough = np.searchsorted(supply, needed[own] - np.minimum(NEGLIGIBLE_PIECES, owed[own]) + 1e-6)
        ready[own] = np.append(times, np.nan)[enough]
        in_time[own] = supply[np.searchsorted(times, due[own].clip(0) + SECOND_MIN / 2, "right") - 1]
        made[own] = stock + all_pieces[rows] @ published[rows]
    planned = lines.index.isin([want.line for wants in line.wants.values() for want in wants])
    inside = (lines["due_shift"] != NONE).to_numpy()
    short = (needed - made).round(6).clip(0, owed) * inside
    is_short, in_stock = short >= np.minimum(NEGLIGIBLE_PIECES, owed), ready <= 0
    when = pd.Series(line.calendar.times_at(ready), lines.index)
    late = planned & ~in_stock & ~(when <= lines["due"])
    days_late = pd.to_timedelta(when.fillna(plant.shifts["end"].iloc[-1]) - lines["due"]) / DAY
    return lines.assign(
        ready=when,
        in_stock=in_stock,
        days_late=days_late.clip(lower=0).where(late, 0.0),
        late_pieces=(needed - in_time).round(6).clip(0, owed) * planned,
        short=short,
        status=np.select([~planned, is_short, late], ["outside", "short", "late"], "on_time"),
    )


def _lasting(changes: Floats) -> Floats:
    """The stock after each change, without the pieces that a later change takes away."""
    return np.minimum.accumulate(changes.cumsum()[::-1])[::-1]
