"""What the books leave for the next night. Old shifts are closed into totals, so that this does not keep growing."""

from dataclasses import replace
from datetime import datetime, time
from operator import attrgetter

import pandas as pd

from meltplan.models.ledger.accounts import Line
from meltplan.models.ledger.books import Books
from meltplan.models.ledger.defects import good_pieces
from meltplan.models.ledger.memory import TYPES, Memory, records, typed
from meltplan.models.ledger.past import LONG_AGO
from meltplan.models.ledger.shifts import shifts_of
from meltplan.models.ledger.shipments import Shipment
from meltplan.models.quality.samples import MEMORY
from meltplan.models.rows import cells, grouped, rows, totals

CLOSED_ORDERS = ""  # as the order of the one line into which a product's old lines are added


def carried_forward(books: Books, runs: pd.DataFrame, step_runs: pd.DataFrame, digests: dict[str, int]) -> Memory:
    """With the `runs` and `step_runs` that are released for the horizon, and the `digests` of its shifts."""
    old, past, whole, progress = books.memory, books.past, books.whole, books.progress
    until = max(datetime.combine(past.start, time.min) - MEMORY, past.closed_until)
    still_open = {name for name, shift in past.shifts.items() if shift.start >= until}
    was = {name: facts for name, *facts in rows(old.shifts, "shift planned digest")}
    shifts = [
        (*shift, digests.get(shift.name, 0), True, True)
        if shift.start >= past.as_of
        else (*shift, *reversed(was.get(shift.name, (False, 0))), False)
        for shift in shifts_of(whole.shifts)
        if shift.start >= until or shift.start == past.opening  # the first marks the opening
    ]
    lines, shipments = _without_old_orders(books, until)
    stops = ((name, start, min(end, past.start)) for name, start, end in rows(whole.downtime, TYPES["stops"]))
    moments = {"orders": past.taken("orders"), "stock": past.counted_at, "stock seen": books.stock_known_since}
    tables = {
        "shifts": shifts,
        "cast": [run for run in books.cast if run.shift in still_open],
        "closed": _closed(books, still_open, until),
        "deliveries": lines,
        "shipments": shipments,
        "left": books.deliveries.left.items(),
        "dies": books.die_counts,
        "step_log": [row for row in books.step_log if row.shift in still_open and row.shift in past.over],
        "stations": books.stations,
        "machines": rows(whole.machines, TYPES["machines"]),
        "stops": [stop for stop in stops if stop[1] < stop[2] and stop[2] > max(until, past.opening)],
        "availability": [row for row in rows(whole.availability, TYPES["availability"]) if row[1] in still_open],
        "exports": moments.items(),
        "inputs": books.digests.items(),
        "defects": books.defects,
        "defect_log": [row for row in books.defect_log if row.shift in still_open and not row.by_hand],
    }
    for name in ("pieces", "piece_counts", "checkpoint", "checkpoint_counts", "step_runs"):
        tables[name] = getattr(progress, name, [])
    memory = replace(old, **{name: records(name, own) for name, own in tables.items()})  # type: ignore[arg-type]
    earlier = old.runs[[name in still_open for name in cells(old.runs, "shift")]] if len(old.runs) else old.runs
    return replace(
        memory, runs=_joined("runs", earlier, runs), step_runs=_joined("step_runs", memory.step_runs, step_runs)
    )


def _joined(name: str, earlier: pd.DataFrame, later: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([earlier, typed(name, later)], ignore_index=True) if len(later) else earlier.reset_index(drop=True)


def _closed(books: Books, still_open: set[str], until: datetime) -> list[tuple[str, float, datetime]]:
    """Scrap closes with the shift in which it was found, which may be later than the shift that cast it."""
    past = books.past
    if past.opening >= until:
        return []
    closed = totals([*rows(books.memory.closed, "product pieces"), *((lot.product, lot.good) for lot in books.good)])
    runs = [run for run in books.cast if run.shift in still_open]
    defects = [defect for defect in books.defects if defect.shift in still_open]
    later = replace(past, shifts={name: shift for name, shift in past.shifts.items() if name in still_open})
    for lot in good_pieces(runs, defects, later):
        closed[lot.product] -= lot.good
    return [(name, closed[name], until) for name in dict.fromkeys([*cells(books.whole.products, "product"), *closed])]


def _without_old_orders(books: Books, until: datetime) -> tuple[list[Line], list[Shipment]]:
    """Orders that were done with before `until` and have left the table become one, and old shipments are added up."""
    sent, past, of_order = books.deliveries, books.past, attrgetter("order", "product")
    live = {of_order(line) for line in (*sent.lines, *(line for line in sent.gone if line.due >= until))}
    live |= {of_order(one) for one in books.shipments if one.date >= until}
    lines = grouped(sent.gone, lambda line: of_order(line) in live)
    old = [one for one in books.shipments if one.date < until]
    shipped = totals((of_order(one), max(one.quantity, 0)) for one in old if one.left_at(past) >= past.opening)
    own = totals((of_order(line), line.since) for line in lines[False])
    since = totals((product, max(pieces, shipped[order, product])) for (order, product), pieces in own.items())
    added_up = [Line(CLOSED_ORDERS, product, LONG_AGO, False, 0.0, since=pieces) for product, pieces in since.items()]
    old = [one._replace(order=CLOSED_ORDERS) if of_order(one) in own else one for one in old]
    alike = grouped(old, lambda one: (*one[3:], one.product, one.quantity > 0, one.left_at(past) >= past.opening))
    totalled = [
        max(own, key=attrgetter("date"))._replace(quantity=sum(one.quantity for one in own)) for own in alike.values()
    ]
    return [*sent.lines, *lines[True], *added_up], [*totalled, *(one for one in books.shipments if one.date >= until)]
