"""What tonight's books take on trust: notes for the summary, and warnings of what a person has to look into."""

from collections.abc import Iterator

from meltplan.models.ledger.books import Books
from meltplan.models.ledger.defects import agrees
from meltplan.models.ledger.memory import Memory
from meltplan.models.ledger.runs import Run, remembered_runs
from meltplan.models.ledger.shifts import ShiftNames
from meltplan.models.rows import cells, grouped, rows, totals
from meltplan.models.wording import count, listed


def notes(books: Books, last_night: Memory) -> Iterator[str]:
    yield from _on_reports(books)
    yield from _on_the_clock(books)
    if not _is_current(books):
        yield from _on_the_opening(books, last_night)
    elif any(defect.added > 0 and defect.logged for defect in books.defects):
        yield 'With stock_basis = "current", the plan expects that the stock export leaves out the new scrap.'
    if near := [one for one in books.defects if one.added and one.entered not in (None, one.quantity)]:
        figures = (f"{one.quantity:,} for {one.entered:,} of {one.product} in {one.shift}" for one in near)
        yield f"Defects that were entered by hand are now in the log, and count once, at its figure: {listed(figures)}."
    if books.renamed:
        names = listed(f"{old} is now {new}" for old, new in books.renamed.items())
        yield f"Taken as renamed, going by their orders: {names}."
    if books.overruled:
        machines = listed(books.overruled)
        yield f"The die on {machines} is taken from the released plan, as `mounted` has not changed since."


def warnings(books: Books, last_night: Memory) -> Iterator[str]:
    yield from _on_the_stock(books)
    yield from books.deliveries.warnings
    yield from _on_the_log(books, last_night)
    yield from _on_the_defects(books)
    if _is_current(books):
        yield from _on_the_export(books)
    elif due := [line.order for line in books.deliveries.cancelled if line.due <= books.past.as_of]:
        yield _cancelled(due)


def _is_current(books: Books) -> bool:
    return books.whole.settings.stock_basis == "current"


def _last_horizon(books: Books) -> set[str]:
    return {name for name, ahead in rows(books.memory.shifts, "shift ahead") if ahead}


def _on_reports(books: Books) -> Iterator[str]:
    past, cast, new = books.past, grouped(books.cast, lambda run: run.shift), _last_horizon(books)
    ended = [name for name, shift in past.shifts.items() if shift.end <= past.as_of]
    silent = [name for name in ended if not any(run.reported for run in cast.get(name, ()))]
    if _is_current(books):  # the export has overtaken the older ones
        silent = [name for name in silent if name in new or past.shifts[name].end > past.counted_at]
    log = "report from the presses" if {row.shift for row in books.step_log} & {*silent} else "production report"
    if as_planned := [name for name in silent if name in cast]:
        yield f"Taken as planned, because there is no {log}: {_shifts(as_planned)}."
    if silent and not cast and not _is_current(books):
        yield f"Taken as idle, with neither a {log} nor released runs: {_shifts(silent)}."
    if running := [name for name in cast if past.shifts[name].end > past.as_of]:
        yield f"Under way, and taken as planned: {_shifts(running)}."
    cut = (run for run in books.cast if not (run.reported or run.logged) and run.shots < run.planned_shots)
    if stopped := [run for run in cut if run.pieces < run.pieces_before]:
        yield f"Planned runs were cut by a known stop, or by other work on their machine: {_slots(stopped)}."
    logged = {run.key[:2] for run in books.cast if run.logged}
    undone = (run for run in books.cast if run.reported and run.planned_shots and run.key[:2] not in logged)
    if idle := [run for run in undone if run.shift in new]:
        yield f"Planned, but missing from the shift's production report, and so taken as idle: {_slots(idle)}."


def _on_the_clock(books: Books) -> Iterator[str]:
    ahead = set(cells(books.horizon.shifts, "shift"))
    for name, log in (("Production", books.whole.production), ("Defects", books.whole.defects)):
        if early := [shift for shift in cells(log, "shift") if shift in ahead]:
            yield f"{name} logged for shifts that have not begun will count once they have: {listed(early)}."
    known = rows(books.memory.shifts, "shift planned ahead")
    if again := [name for name, planned, was_ahead in known if planned and not was_ahead and name in ahead]:
        yield f"This run is as of an earlier time than the last one, so {_shifts(again)} can be planned again."


def _on_the_opening(books: Books, last_night: Memory) -> Iterator[str]:
    past, sent = books.past, books.deliveries
    if last_night.since is not None and last_night.since < past.opening:
        yield f"The first shift now starts at {past.opening:%Y-%m-%d %H:%M}, so stock and orders are taken as at then."
    elif past.shifts and any(line.counts_down for line in sent.lines):
        yield "The orders give only open quantities, so a fall in one, or a due line that goes, is taken as a delivery."
    elif later := [line.order for line in sent.cancelled if line.due > past.as_of]:
        yield _cancelled(later)


def _cancelled(orders: list[str]) -> str:
    mend = 'If they were sent, list them with status "delivered", or set stock_basis = "current"'
    return f"Orders no longer listed are taken as cancelled: {listed(orders)}. {mend}."


def _on_the_stock(books: Books) -> Iterator[str]:
    stock = dict(rows(books.horizon.products, "product stock"))
    for name, pieces in ((name, pieces) for name, pieces in stock.items() if pieces <= -0.5):
        yield (
            f"The stock of {name} is {pieces:,.0f}: more was delivered or scrapped than was cast. Correct the count. "
            f"If the {count(-pieces, 'piece')} must be sent again, take them off the order's delivered quantity."
        )
    for (product, step), pieces in books.progress.unexplained.items() if books.progress else ():
        yield (
            f"The log shows {count(pieces, 'more piece')} of {product} at step {step} than had reached it. "
            "Check the opening stock, and that the steps before it are logged in full."
        )
    owed = {product for product, is_open in rows(books.memory.deliveries, "product open") if is_open}
    if unknown := [run.product for run in books.cast if run.pieces and run.product in owed - stock.keys()]:
        yield f"What was cast of {listed(unknown)} is in no stock, as products no longer lists it."


def _on_the_export(books: Books) -> Iterator[str]:
    past, before = books.past, dict(rows(books.memory.exports, "table taken")).get("stock", books.past.as_of)
    worked = {run.shift for run in books.cast if run.shots} | {row.shift for row in books.step_log if row.pieces}
    between = {name for name, shift in past.shifts.items() if before <= shift.start and shift.end <= past.counted_at}
    if books.memory.digests.get("stock") == books.digests["stock"] and worked & between:
        yield "The stock is the same as last night's, though shifts have been worked. Check that the export still runs."
    shift, log = past.shift_at(past.counted_at), past.taken("production")
    keeps_a_log = any(run.posted_shots is not None for run in books.cast) or books.step_log
    if shift and shift.name in worked and keeps_a_log and log != past.counted_at:
        yield (
            f"The stock was exported at {past.counted_at:%Y-%m-%d %H:%M}, during shift {shift.name}, and the "
            f"log at {log:%Y-%m-%d %H:%M}. How much of that shift the stock has is an estimate. Export them together."
        )


def _on_the_log(books: Books, last_night: Memory) -> Iterator[str]:
    past, known = books.past, [run for run in remembered_runs(books.memory) if run.posted_shots is not None]
    posted = {run.key: run.posted_shots for run in books.cast if run.posted_shots is not None}
    logged = {key[0] for key in posted}
    last = max(logged, key=past.turn.__getitem__, default=None)
    so_far = {run.key: run.posted_shots for run in known if run.shift == last and not run.reported}
    if so_far and last in past.over and so_far == {key: shots for key, shots in posted.items() if key[0] == last}:
        yield (
            f"The production log has nothing new since shift {last} was under way, and that is taken as all that the "
            "shift cast. Check that the export still runs."
        )
    gone = (run.shift for run in known if run.reported and run.shift in past.over and run.shift not in logged)
    if withdrawn := list(dict.fromkeys(gone)):
        yield (
            f"The production log no longer has {_shifts(withdrawn)}, so the plan stands in for that. "
            "If nothing was cast, log 0 shots."
        )
    if len(books.memory.shifts) < len(last_night.shifts):
        names = ShiftNames(books.whole.shifts).renamed(last_night.shifts)
        old = {run.key: run.posted_shots for run in remembered_runs(last_night) if run.posted_shots}
        if old and old.items() <= posted.items() and all(names.get(key[0]) != key[0] for key in old):
            yield "The production log has the rows that it had when its shifts were other days. Check that it is new."


def _on_the_defects(books: Books) -> Iterator[str]:
    listed_now = {*(defect.defect for defect in books.defects), *cells(books.whole.defects, "defect")}
    found_in = {(defect.shift, defect.product) for defect in books.defects}
    known = rows(books.memory.defects, "defect shift product")
    gone = [
        name
        for name, *place in known
        if name not in listed_now and place[0] in books.past.shifts and tuple(place) not in found_in
    ]
    if gone and not _is_current(books):
        yield (
            f"Defects no longer logged are taken as withdrawn: {listed(gone)}. "
            "If they still stand, export the defects for as many days as the production."
        )
    log = grouped((one for one in books.defects if not one.by_hand), lambda one: (one.shift, one.product, one.kind))
    was_logged = totals(
        ((*key,), pieces) for *key, pieces in rows(books.memory.defect_log, "shift product kind quantity")
    )
    logged = totals(((one.shift, one.product, one.kind), one.quantity) for one in books.defect_log if not one.by_hand)
    for record in (defect for defect in books.defects if not defect.logged):
        if was_logged[key := (record.shift, record.product, record.kind)] > 0 >= logged[key]:
            yield (
                f"The log has taken back its bad pieces of {record.product} in {record.shift}, but the "
                f"{record.quantity:,} entered by hand still count. If they were good, withdraw {record.defect}."
            )
        alike = [row for row in log[record.shift, record.product, record.kind] if agrees(record, row)]
        if (pieces := sum(row.quantity for row in alike)) and any(one.added for one in (record, *alike)):
            yield (
                f"{count(record.quantity, 'piece')} of {record.product} in {record.shift} were entered by hand, and "
                f"the log has {pieces:,}. Both count. If they are the same pieces, withdraw the record {record.defect}."
            )


def _slots(runs: list[Run]) -> str:
    return listed(f"{run.machine} in {run.shift}" for run in runs)


def _shifts(names: list[str]) -> str:
    if len(names) > 3:
        return f"{len(names):,} shifts from {names[0]} to {names[-1]}"
    return f"{'shifts' if len(names) > 1 else 'shift'} {', '.join(names)}"
