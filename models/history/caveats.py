"""What a reader of a backtest must be told."""

from collections.abc import Iterator
from typing import Any

from meltplan.models.history.conditions import Conditions
from meltplan.models.history.order_book import OrderBook
from meltplan.models.history.period import Period
from meltplan.models.history.record import CASTING
from meltplan.models.wording import count, listed

NOTABLE = 0.25  # of the stated set-up time


def doubts(book: OrderBook, period: Period, conditions: Conditions, check: dict[str, Any]) -> Iterator[str]:
    yield from period.notes
    if not check["passed"]:
        yield (
            f"Do not trust this result: the plant's own runs give {check['error']:+.0%} of their real output on the "
            "simulated floor. Check the routings, shifts, furnaces, stops and set-up times against the log."
        )
    orders, work = book.orders, book.record.work
    if undated := int((orders["placed"].isna() & (orders["due_at_customer"] > period.first)).sum()):
        yield (
            f"For {count(undated, 'order line')} there is no `placed`, so meltplan knew of them from the first night. "
            "That favours it. Add the day on which each order came in."
        )
    yield from book.left_out()
    cast = period.within(work[(work["step"] == CASTING) & (work["cycles"] > 0)])
    wanted = {*book.lines["product"], *book.record.plant.bom["component"]}
    if unasked := sorted(set(cast["product"]) - wanted - set(book.record.plant.forecasts["product"])):
        yield f"The plant cast {listed(unasked)} for no order in its files. meltplan had that time for other work."
    if abs((factor := conditions.setup_factor("tool_change")) - 1) > NOTABLE:
        yield (
            f"By the log, a die change takes {factor:.1f} times its setup_min. The floor took that long, but meltplan "
            "planned with the stated time. Correct setup_min."
        )


def unknown(book: OrderBook) -> Iterator[str]:
    """What the plant knew, and its files do not."""
    plant = book.record.plant
    yield "Who would be at work. meltplan planned for the most presses of the last few days, and got the log's."
    yield "Stops that were planned. meltplan learnt of each row of downtime only once it had begun."
    yield "Orders that were announced, hurried, moved or cancelled. Both sides are judged by them as they now stand."
    yield "Why a die did not run: repairs, trials, missing metal, or a machine that did not suit it."
    if not book.opening.any():
        yield "The stock before the log's first shift. It is taken as none, so both sides may look too late."
    if not plant.bom["component"].isin(book.stages.routes.cast | book.stages.routes.components).all():
        yield "When bought components arrived. meltplan never lacked them."
    if plant.shifts["overtime_min"].any():
        yield "Its own overtime, which is taken to be the work that did not fit at the stated cycles."
    if len(plant.forecasts):
        yield "When each forecast was made. meltplan had them all from the first night."
    steps = {(product, step) for product, own in book.stages.logged.items() for step in own}
    if book.stages.routes.steps.keys() - steps:
        yield "What happened at steps that have no log. On both sides, pieces pass them in their lead_hours."
