"""Pieces that have left the stock. They close their order lines, and serve no other."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from operator import attrgetter

import numpy as np
import pandas as pd

from meltplan.models.ledger.accounts import Account, Line
from meltplan.models.ledger.memory import TYPES, Memory
from meltplan.models.ledger.past import LONG_AGO, Past
from meltplan.models.ledger.shipments import Shipment
from meltplan.models.plant import Plant
from meltplan.models.rows import cells, grouped, rows, totals
from meltplan.models.wording import count, listed

# Tonight's lines are matched with last night's by each of these in turn. The last finds a renumbered order.
MATCHES = (
    ("order", "product", "due", "quantity"),
    ("order", "product", "due"),
    ("order", "product", "quantity"),
    ("order", "product"),
    ("product", "due", "quantity"),
)


@dataclass(frozen=True, eq=False)
class Deliveries:
    lines: list[Line]  # tonight's, in the order of the table
    gone: list[Line]  # that have left the table. They keep what they were sent, or it would come back into stock
    left: dict[str, float]  # by product: pieces that have left since the stock was counted
    orders: pd.DataFrame  # with what the shipments have delivered
    cancelled: list[Line]  # left the table tonight while open
    warnings: list[str]


def order_lines(plant: Plant) -> list[Line]:
    lines = []
    for *names, quantity, delivered, status, owed in rows(
        plant.orders, "order product due quantity delivered status open_quantity"
    ):
        sent = quantity if status == "delivered" and not delivered else delivered
        facts = {"counts_down": owed is not None, "sent": sent, "cancelled": status == "cancelled"}
        lines.append(Line(*names, open=status == "open" and sent < quantity, quantity=quantity, **facts))  # type: ignore[misc]
    return lines


def remembered_lines(memory: Memory) -> list[Line]:
    known = [Line(*row) for row in rows(memory.deliveries, TYPES["deliveries"])]
    for line in known:  # an earlier release may have left these blank
        line.due, line.quantity, line.uncounted = line.due or LONG_AGO, line.quantity or 0.0, line.uncounted or 0.0
    return known


def renamed_products(plant: Plant, known: pd.DataFrame) -> dict[str, str]:
    """Products that have gone, each with the new one that its order lines now name."""
    had = set(cells(known, "product"))
    if not (gone := had - set(cells(plant.products, "product"))):
        return {}
    new = grouped((row for row in rows(plant.orders, "order due product") if row[2] not in had), lambda row: row[:2])
    pairs = {(old[2], now[2]) for old in rows(known, "order due product") if old[2] in gone for now in new[old[:2]]}
    times_named = totals((name, 1) for pair in pairs for name in pair)
    return {old: now for old, now in sorted(pairs) if times_named[old] == times_named[now] == 1}


def deliveries(
    plant: Plant,
    past: Past,
    known: list[Line] | None,
    earlier: Mapping[str, datetime],
    shipments: list[Shipment],
    made: Mapping[str, float],
) -> Deliveries:
    """`known` are last night's lines, if this is not the first, and `earlier` the moments of its exports.

    `made` is what has been made of each product since the opening.
    """
    lines, current = order_lines(plant), plant.settings.stock_basis == "current"
    gone = _match(lines, known or [])
    for line in lines:
        _carry_on(line)
    cancelled = _close(gone, past, are_sent=current or any(line.counts_down for line in lines))
    scheduled, for_orders = _by_purpose(plant, [one for one in shipments if one.date <= past.as_of])
    of_product, last_seen = grouped(for_orders, attrgetter("product")), earlier.get("orders", past.opening)
    stock = totals([*rows(plant.products, "product stock"), *rows(plant.work_in_progress, "product quantity")])
    left, unshown = dict[str, float](), dict[tuple[str, str], float]()
    old_news, guessed, unclaimed = list[Line](), list[str](), list[str]()
    for product, own in grouped([*lines, *gone], attrgetter("product")).items():
        account = Account(past, own, of_product.pop(product, []), None if known is None else last_seen)
        old_news += account.split_new_lines(made.get(product, 0.0), stock[product])
        gone += account.add_unlisted_lines()
        unshown |= {(order, product): account.unshown(order, current) for order in filter(None, account.named)}
        if current:
            left[product], is_guess = account.left_since_the_export(earlier.get("stock") == past.counted_at)
            guessed += [product] if is_guess else []
        else:
            left[product] = account.left_since_the_opening()
        if any(line.open for line in own) and (pieces := account.unclaimed(current)) >= 0.5:
            unclaimed.append(f"{count(pieces, 'piece')} of {product}")
    for one in (*scheduled, *(one for own in of_product.values() for one in own)):
        is_after = one.left_at(past) > past.counted_at if current else one.left_at(past) >= past.opening
        left[one.product] = left.get(one.product, 0.0) + one.quantity * is_after
    shipped_to = {one.order for one in for_orders}
    return Deliveries(
        lines=lines,
        gone=[line for line in gone if line.out > 0 or line.order in shipped_to],
        left=left,
        orders=_with_delivered(plant.orders, lines, unshown),
        cancelled=[line for line in cancelled if line.order not in shipped_to],
        warnings=list(_doubts([] if current else old_news, guessed, unclaimed)),
    )


def _doubts(old_news: list[Line], guessed: list[str], unclaimed: list[str]) -> Iterator[str]:
    if old_news:
        named = (f"{line.order} ({'after' if line.since else 'before'} the first shift)" for line in old_news)
        yield (
            "Delivered orders are new to the export, though they were due before the last one. They are taken to have "
            f"left the stock: {listed(named)}. Check the stock of their products."
        )
    if guessed:
        yield (
            f"Deliveries of {listed(guessed)} may have left before or after the stock was exported, so their due dates "
            "decided. Export the stock and the orders together, or list them in shipments with their orders."
        )
    if unclaimed:
        yield (
            f"Shipments name no order, and no order shows them as delivered: {listed(unclaimed)}. "
            "If they were for open orders, name those in shipments, or the pieces will be made again."
        )


def _close(gone: list[Line], past: Past, are_sent: bool) -> list[Line]:
    """Lines that have left the table while open were cancelled, unless an export of open orders drops what is sent."""
    cancelled = []
    for line in gone:
        line.was = replace(line)
        if line.open and (are_sent or line.counts_down) and line.due <= past.as_of:
            line.since += line.quantity if line.counts_down else max(line.quantity - line.out, 0)
        elif line.open:
            cancelled.append(line)
        line.open = False
    return cancelled


def _match(lines: list[Line], known: list[Line]) -> list[Line]:
    """Tell each line what it `was`, and return the rest of the known. A looser match must not unsend pieces."""
    for fields in MATCHES:
        waiting, exact = grouped(reversed(known), attrgetter(*fields)), {"order", "due"} <= set(fields)
        for line in (line for line in lines if line.was is None) if known else ():
            if own := waiting.get(attrgetter(*fields)(line)):
                was = own.pop()
                line.was = was if exact or line.sent >= was.out or (line.counts_down and was.open) else None
        taken = {line.was for line in lines}
        known = [line for line in known if line not in taken]
    return known


def _carry_on(line: Line) -> None:
    """Where the export gives only open quantities, a fall in one is a delivery."""
    if (was := line.was) and line.counts_down:
        fall = max(was.quantity - line.quantity * line.open, 0) if was.open and not line.cancelled else 0
        line.before, line.since = was.before, was.since + fall
    elif was:
        line.before, line.since = was.before, max(line.sent - was.before, 0)


def _by_purpose(plant: Plant, shipments: list[Shipment]) -> tuple[list[Shipment], list[Shipment]]:
    """Those that were for a customer's schedule, and those that may have been for orders."""
    customers = grouped(set(rows(plant.releases, "product customer") if shipments else ()), lambda pair: pair[0])

    def is_scheduled(one: Shipment) -> bool:
        own = (customer for _, customer in customers.get(one.product, ()))
        return one.order is None and any(
            customer == one.customer or not (customer and one.customer) for customer in own
        )

    parts = grouped(shipments, is_scheduled)
    return parts[True], parts[False]


def _with_delivered(orders: pd.DataFrame, lines: list[Line], extra: dict[tuple[str, str], float]) -> pd.DataFrame:
    """The `extra` pieces of an order and product go to its open lines, earliest first."""
    if not any(extra.values()):
        return orders
    more = np.zeros(len(lines))
    for number, line in sorted(enumerate(lines), key=lambda pair: pair[1].due):
        if line.open and (pieces := extra.get((line.order, line.product))):
            more[number] = min(pieces, line.quantity - line.sent)
            extra[line.order, line.product] -= more[number]
    return orders.assign(delivered=orders["delivered"] + more, open_quantity=orders["open_quantity"] - more)
