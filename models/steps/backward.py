"""Backward from the orders: how many castings the steps need, and by when."""

import math
from collections import defaultdict, deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import accumulate, groupby
from operator import attrgetter

import pandas as pd

from meltplan.models.casting.demand import USUAL_PRIORITY, open_orders
from meltplan.models.casting.problem import EPS_PIECES, NONE
from meltplan.models.plant import Plant
from meltplan.models.steps import dispatch
from meltplan.models.steps.clock import DAY_MIN, EPS_MIN, clock_times, minutes_after, station_clocks
from meltplan.models.steps.dispatch import Clocks, Job
from meltplan.models.steps.routes import Route, onward_yield, routes, yields
from meltplan.models.tables import ORDERS

MOST_BATCHES = 60  # to an order line
BATCHES = {
    "line": "int64",  # a row of `plant.orders`; NONE for pieces that no order needs
    "product": "str",
    "step": "int64",  # the next one that it takes; one past the last for finished pieces
    "pieces": "float64",  # that it will give when finished
    "castings": "float64",  # that they take
    "to_cast": "bool",
    "ready_min": "float64",  # when it reaches that step; if it has to be cast, the end of the first shift
    "due": "datetime64[us]",  # when its castings are wanted
    "step_due_min": "object",  # when the work of each step must end
    "delay_min": "float64",  # how late it would be even if its castings came at once
}


@dataclass
class Batch:
    line: int
    product: str
    route: Route  # the steps still to take
    pieces: float
    ready_min: float
    to_cast: bool
    due_min: float = math.inf
    priority: float = math.inf


def with_batches(plant: Plant) -> Plant:
    """Share the stock out among the orders, cut what they need into batches, and schedule those backward.

    A batch that the steps cannot finish in time is aimed at the time when they can. So the foundry does not hurry
    with castings that would only wait.
    """
    if plant.steps.empty:
        return plant
    zero, by_product, clocks = plant.shifts["start"].iloc[0], routes(plant), station_clocks(plant)
    batches = list(_batches(plant, by_product))
    ordered = [batch for batch in batches if batch.due_min < math.inf]
    soonest, earliest = _at_the_earliest(ordered, clocks)
    aims = [max(batch.due_min, time) for batch, time in zip(ordered, soonest, strict=True)]
    jobs = [
        Job(batch.route, batch.pieces, aim, [operation.start for operation in operations])
        for batch, aim, operations in zip(ordered, aims, earliest, strict=True)
    ]
    latest = iter(zip(aims, dispatch.backward(jobs, clocks), strict=True))
    rows: list[dict[str, object]] = []
    for batch in batches:
        aim, operations = next(latest) if batch.due_min < math.inf else (batch.due_min, [])
        rows += _rows(batch, by_product[batch.product], aim, operations, clocks)
    table = pd.DataFrame(rows, columns=list(BATCHES))
    # Rounded down, so that a casting in time for its due time is in time for its step.
    table["due"] = clock_times(zero, (60 * table["due"].astype(float) + 1e-3) // 1 / 60)
    return replace(plant, batches=_in_time_for_the_horizon(plant, table.astype(BATCHES)))


def _batches(plant: Plant, by_product: dict[str, Route]) -> Iterator[Batch]:
    """Lines take finished pieces first, then those that are furthest on, and then castings."""
    zero, stock = plant.shifts["start"].iloc[0], plant.products.set_index("product")["stock"]
    shift_min = plant.calendar["minutes"].max()
    first_end = minutes_after(zero, plant.shifts["end"])[0]
    held: dict[str, deque[Batch]] = defaultdict(deque)
    for product in by_product:
        held[product].append(Batch(NONE, product, (), max(stock[product], 0), 0.0, False))
    waiting = plant.work_in_progress.fillna({"ready": zero}).sort_values(["step", "ready"], ascending=[False, True])
    for row, ready_min in zip(waiting.to_dict("records"), minutes_after(zero, waiting["ready"]), strict=True):
        route = by_product[row["product"]]
        pieces = row["quantity"] * onward_yield(route, row["step"])
        held[row["product"]].append(Batch(NONE, row["product"], route[row["step"] - 1 :], pieces, ready_min, False))

    orders = open_orders(plant)
    orders = orders[orders["product"].isin(by_product)]
    arrears = [(NONE, product, -stock[product], 0.0, USUAL_PRIORITY) for product in by_product if stock[product] < 0]
    columns = (
        orders.index,
        orders["product"],
        orders["pieces"],
        minutes_after(zero, orders["due"]),
        orders["priority"],
    )
    for line, product, owed, due_min, priority in [*arrears, *zip(*columns, strict=True)]:
        queue, castings = held[product], Batch(NONE, product, by_product[product], math.inf, first_end, True)
        while owed > EPS_PIECES:
            source = queue[0] if queue else castings
            pieces = min(owed, source.pieces)
            yield from _cut(replace(source, line=line, pieces=pieces, due_min=due_min, priority=priority), shift_min)
            owed, source.pieces = owed - pieces, source.pieces - pieces
            if source.pieces <= 0:
                queue.popleft()
    for queue in held.values():
        for spare in queue:
            yield from _cut(spare, shift_min)


def _cut(batch: Batch, shift_min: float) -> Iterator[Batch]:
    """Into batches of one shift's work at the slowest step, so that the steps overlap with casting and each other."""
    piece_min = max((dispatch.work_min(step, 1) for step in batch.route), default=0)
    size = max(shift_min / piece_min, batch.pieces / MOST_BATCHES) if piece_min and shift_min else math.inf
    full, rest = divmod(batch.pieces, size) if size < batch.pieces else (0, batch.pieces)
    yield from (replace(batch, pieces=pieces) for pieces in [rest, *[size] * int(full)] if pieces > EPS_PIECES)


def _at_the_earliest(batches: list[Batch], clocks: Clocks) -> tuple[list[float], list[list[dispatch.Operation]]]:
    """When each batch would be finished if the first shift cast all that is needed; and its operations.

    The batch that is due soonest goes first. A line that would then be late goes before all less urgent ones.
    """
    usual = max((batch.priority for batch in batches), default=0)
    step_dues = [_step_dues(batch) for batch in batches]
    promoted: set[int] = set()
    while True:
        jobs = [
            Job(b.route, b.pieces, b.ready_min, [(b.priority if b.line in promoted else usual, due) for due in dues])
            for b, dues in zip(batches, step_dues, strict=True)
        ]
        placed = dispatch.forward(jobs, clocks)
        times = list(map(dispatch.finish, jobs, placed))
        late = {
            b.line for b, time in zip(batches, times, strict=True) if time > b.due_min + EPS_MIN and b.priority < usual
        }
        if late <= promoted:
            return times, placed
        promoted |= late


def _rows(
    batch: Batch, route: Route, aim: float, operations: list[dispatch.Operation], clocks: Clocks
) -> Iterator[dict[str, object]]:
    """A batch in the columns of BATCHES, given its product's whole `route` and its latest `operations`."""
    whole = [(batch.pieces, batch.due_min - _least_min(route, batch.pieces))]
    for pieces, wanted_min in _by_shift(batch, operations[0], clocks) if batch.to_cast else whole:
        yield {
            "line": batch.line,
            "product": batch.product,
            "step": len(route) - len(batch.route) + 1,
            "pieces": pieces,
            "castings": pieces / route[0].onward_yield,
            "to_cast": batch.to_cast,
            "ready_min": batch.ready_min,
            "due": wanted_min,
            "step_due_min": tuple(operation.end for operation in operations) or (math.inf,) * len(batch.route),
            "delay_min": aim - batch.due_min if batch.route and batch.line != NONE else 0.0,
        }


def _by_shift(batch: Batch, first: dispatch.Operation, clocks: Clocks) -> Iterator[tuple[float, float]]:
    """Pieces, and when their castings are wanted: those that the first step takes in a later shift can come later."""
    step = batch.route[0]
    spans = [span for stretch in first.stretches for span in clocks[step.station].by_shift(*stretch)]
    if not spans:
        yield batch.pieces, first.start
    work_min = sum(span.minutes for span in spans)
    for own in (list(group) for _, group in groupby(spans, attrgetter("shift"))):
        yield batch.pieces * sum(span.minutes for span in own) / work_min, own[0].start


def _step_dues(batch: Batch) -> list[float]:
    """The due time, less the lead times that follow the work of each step."""
    return [batch.due_min - lead_min for lead_min in accumulate(step.lead_min for step in batch.route[::-1])][::-1]


def _least_min(route: Route, pieces: float) -> float:
    return sum(step.lead_min + dispatch.work_min(step, pieces) for step in route)


def _in_time_for_the_horizon(plant: Plant, batches: pd.DataFrame) -> pd.DataFrame:
    """A line that is due in the horizon is cast in it. Pieces that exist fall due before any that are to be cast."""
    inside = batches["line"].map(open_orders(plant)["due_shift"]).fillna(NONE) != NONE
    due = batches["due"].mask(inside, batches["due"].clip(upper=plant.shifts["end"].iloc[-1]))
    first_cast = due.where(batches["to_cast"]).groupby(batches["product"]).transform("min")
    return batches.assign(due=due.mask(~batches["to_cast"] & (first_cast < due), first_cast))


def batches_of(plant: Plant) -> pd.DataFrame:
    """Of a plant that has steps."""
    batches = with_batches(plant).batches if plant.batches is None else plant.batches
    assert batches is not None
    return batches


def delay_cost(plant: Plant) -> float:
    """The late_cost of the delay that the steps would cause even if all castings came at once."""
    if plant.steps.empty:
        return 0.0
    batches = batches_of(plant).join(open_orders(plant)["weight"], on="line", how="inner")
    late_cost = plant.products.set_index("product")["late_cost"].reindex(batches["product"]).to_numpy()
    return float((batches["castings"] * batches["delay_min"] / DAY_MIN * batches["weight"] * late_cost).sum())


def foundry(plant: Plant) -> Plant:
    """The plant as its foundry sees it: the steps are its customer, and everything is counted in castings.

    The batches of a line stand in its place in `orders`, where the columns `for_line` and `batch` lead back to them.
    The solvers read this, and nothing that is published shows it. A plant with no steps is its own foundry.
    """
    return plant if plant.steps.empty else _foundry(plant)


@lru_cache(maxsize=2)  # a night asks a dozen times
def _foundry(plant: Plant) -> Plant:
    batches, products, orders = batches_of(plant), plant.products, plant.orders
    wanted = batches[batches["line"] != NONE].sort_values("due", kind="stable")
    rows = orders.loc[wanted["line"], ["order", "product", "priority"]].reset_index(drop=True)
    rows = ORDERS.complete(rows.assign(quantity=wanted["castings"].to_numpy(), due=wanted["due"].to_numpy()))
    # A line's last batch keeps its row number, and with it the line's scrap buffer.
    further = wanted["line"].duplicated(keep="last")
    numbers = wanted["line"].mask(further, orders.index.max() + further.cumsum())
    rows = rows.assign(for_line=wanted["line"].to_numpy(), batch=wanted.index).set_axis(numbers.to_numpy())
    others = orders.assign(for_line=orders.index, batch=NONE)[~orders.index.isin(wanted["line"])]
    kept = yields(plant).to_numpy()
    held = batches[~batches["to_cast"]].groupby("product")["castings"].sum().reindex(products["product"], fill_value=0)
    stock = products["stock"].mask(products["product"].isin(plant.steps["product"]), products["stock"].clip(upper=0))
    return replace(
        plant,
        products=products.assign(stock=stock / kept + held.to_numpy(), safety_stock=products["safety_stock"] / kept),
        orders=pd.concat([others, rows]),
        steps=plant.steps[:0],
        work_in_progress=plant.work_in_progress[:0],
        batches=None,
        recent_stock=plant.recent_stock[~plant.recent_stock["product"].isin(plant.steps["product"])],
    )


def lines_of(casting: Plant) -> "pd.Series[int]":
    """For each row of a `foundry`'s orders, the row of the plant's."""
    return casting.orders["for_line"] if "for_line" in casting.orders else casting.orders.index.to_series()
