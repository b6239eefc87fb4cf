"""What is wanted of each finished product and by when: the orders, and the buffer that runs ahead of them."""

from collections import defaultdict
from collections.abc import Iterator
from operator import itemgetter

import numpy as np
import pandas as pd

from meltplan.models.calendar import DAY, Calendar
from meltplan.models.casting.demand import open_orders, shifts_before
from meltplan.models.casting.problem import EPS_PIECES, NONE, Problem
from meltplan.models.plant import FINISHED, Plant
from meltplan.models.steps.problem import Want
from meltplan.models.steps.requirements import requirements
from meltplan.models.steps.routes import Place


def lines_in_reach(plant: Plant) -> pd.DataFrame:
    """The `open_orders` for which the horizon may have work.

    Under a weekly pattern that reaches as far again past the horizon, or as far as a lot lasts, so that its
    last lots are of a sensible size.
    """
    orders, end = open_orders(plant), plant.shifts["end"].iloc[-1]
    days = max(plant.settings.horizon_days, plant.lot_days - plant.settings.horizon_days)
    reach = end + days * plant.has_pattern * DAY
    begins = requirements(plant).groupby("line")["due"].min().reindex(orders.index)
    near = (orders["due_shift"] != NONE) | (begins <= reach)
    return pd.DataFrame(orders[near[::-1].groupby(orders["product"]).cummax()[::-1]])


def wants(calendar: Calendar, market: Problem, lines: pd.DataFrame) -> dict[Place, list[Want]]:
    plant, ends = calendar.plant, calendar.ends
    due = calendar.minutes_at(lines["due"])
    is_inside = lines["due_shift"] != NONE
    shift = np.where(is_inside, lines["calendar_shift"], (np.searchsorted(ends, due, "right") - 1).clip(0))
    aims, deadlines = (
        ends[shifts_before(calendar.shifts, plant.safety_days)[shift]],
        ends[shift.clip(lines["due_shift"])],
    )
    lines = lines.assign(due=due, deadline=deadlines, aim=aims, line=lines.index, share=1.0 * (lines["kind"] == "firm"))
    by_product = defaultdict(list)
    for line in lines.to_dict("records"):
        by_product[line["product"]].append(line)
    found = {}
    buffered = market.products["safety_cost"] > 0
    for product, floor, has_buffer in zip(market.product_names, plant.products["safety_stock"], buffered, strict=True):
        own = by_product[product]
        buffer = sorted(((line["aim"], line["pieces"] + line["spare"]) for line in own), key=itemgetter(0))
        orders = [Want(*itemgetter(*Want._fields)(line)) for line in own]
        found[Place(product, FINISHED)] = list(_overlaid(orders, [(0.0, floor), *buffer] if has_buffer else []))
    return found


def _overlaid(orders: list[Want], buffer: list[tuple[float, float]]) -> Iterator[Want]:
    """Each piece has the deadline of the order that gets it, and the aim at which the buffer first counts on it."""
    steps = ((aim, pieces) for aim, pieces in buffer if pieces > EPS_PIECES)
    aim, left = 0.0, 0.0
    for order in orders:
        owed = order.pieces
        while owed > EPS_PIECES:
            if left <= EPS_PIECES:
                aim, left = next(steps, (order.deadline, owed))
            pieces = min(owed, left)
            owed, left = owed - pieces, left - pieces
            share = order.share * (1.0 if owed <= EPS_PIECES else pieces / order.pieces)
            yield order._replace(aim=min(aim, order.deadline), pieces=pieces, share=share)
    yield from (Want(time, pieces, NONE) for time, pieces in [(aim, left), *steps] if pieces > EPS_PIECES)
