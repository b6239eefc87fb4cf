"""The defects of past shifts, each counted once, and the good pieces that they leave."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import date, datetime
from operator import attrgetter
from typing import NamedTuple

import pandas as pd

from meltplan.models.ledger.memory import DEFECT_DETAILS, TYPES, Memory
from meltplan.models.ledger.past import Past
from meltplan.models.ledger.runs import Run
from meltplan.models.plant import Plant
from meltplan.models.quality.records import BY_HAND
from meltplan.models.rows import cells, grouped, rows, table_of, totals

NEAR = 0.2  # of the larger: two counts of the same pieces differ by no more, or by one piece
DETAILS = ("machine", "cast_shift", "step")


@dataclass(slots=True, eq=False)
class Defect:
    """The first fields are memory's table `defects`."""

    defect: str | None
    shift: str
    product: str
    machine: str | None
    reason: str | None
    cast_shift: str | None
    kind: str
    step: str | None
    quantity: int
    added: int = 0  # since last night
    logged: bool = True  # the plant's own log has it
    entered: int | None = None  # the figure that was entered by hand, if it was

    @property
    def by_hand(self) -> bool:
        return (self.defect or "").startswith(BY_HAND)


class Good(NamedTuple):
    """What a shift gave of a product."""

    shift: str
    product: str
    good: float
    uncounted: float  # what it adds to the stock as that was counted


def as_table(defects: Iterable[Defect]) -> pd.DataFrame:
    return table_of(TYPES["defects"] | {"added": "int64"}, defects)


def logged_defects(plant: Plant, memory: Memory, past: Past) -> list[Defect]:
    """The rows of the `past` shifts, with those that have left an export of only the last few days."""
    listed = [Defect(*row) for row in rows(plant.defects, TYPES["defects"])]
    numbered = {defect.defect: defect for defect in listed}
    listed = [defect for defect in listed if defect.defect is None or numbered[defect.defect] is defect]
    older = [Defect(*row) for row in rows(memory.defect_log, TYPES["defects"])]
    if older:
        reported = {*cells(plant.production, "shift"), *cells(plant.step_log, "shift")}
        keeps_a_log = reported or any(shots is not None for shots in cells(memory.cast, "posted_shots"))
        beyond = past.beyond(reported | {one.shift for one in listed if not one.by_hand}) if keeps_a_log else set()
        older = [one for one in older if one.shift in beyond and not (one.defect and one.defect in numbered)]
    return [defect for defect in (*older, *listed) if defect.shift in past.shifts and defect.quantity > 0]


def defect_ledger(logged: list[Defect], memory: Memory, past: Past) -> list[Defect]:
    """Each defect once, oldest first, under a name that lasts from night to night."""
    found: dict[object, Defect] = {}
    for defect in counted_once([replace(defect) for defect in logged], past):
        key = defect.defect or tuple(getattr(defect, name) for name in DEFECT_DETAILS)
        if found.setdefault(key, defect) is not defect:
            found[key].quantity += defect.quantity
    ledger = sorted(found.values(), key=lambda defect: (past.turn[defect.shift], defect.defect is not None))
    before = totals(rows(memory.defects, "defect quantity"))
    # Details that hold a slash could spell another defect's name.
    for name, own in grouped(ledger, _name).items():
        for number, defect in enumerate(own, 1):
            defect.defect = f"{name}#{number}" if number > 1 else name
            defect.added = defect.quantity - int(before[defect.defect])
    return ledger


def _name(defect: Defect) -> str:
    """It leaves out the quantity, so that a corrected count is the same defect."""
    if defect.defect:
        return defect.defect
    details = (getattr(defect, name) for name in DEFECT_DETAILS if name != "kind" or defect.kind != "scrap")
    return "/".join(detail for detail in details if detail is not None)


def counted_once(defects: list[Defect], past: Past) -> list[Defect]:
    """Without the log's rows that repeat records made by hand. The record stays, and takes the log's figure.

    They are the same if shift, product and kind agree, the other details do where both give them, and the figures are
    near each other, one by one or in total. A log that goes by the day has them in that day's last shift.
    """
    records = [defect for defect in defects if defect.by_hand]
    if not records:
        return defects
    for record in records:
        record.logged, record.entered = False, record.quantity
    listed = [row for row in defects if not row.by_hand]
    log, cast_in = (grouped(listed, attrgetter("product", "kind", name)) for name in ("shift", "cast_shift"))
    repeats, last_of = set[Defect](), {shift.start.date(): name for name, shift in past.shifts.items()}
    logged_on = defaultdict[date, set[str]](set)
    for row in listed:
        logged_on[past.shifts[row.shift].start.date()].add(row.shift)
    entered = grouped(records, attrgetter("product", "kind", "shift"))
    for (product, kind, shift), own in entered.items():
        day = past.shifts[shift].start.date()
        by_day = log[product, kind, last_of[day]] if logged_on[day] == {last_of[day]} else []
        elsewhere = (
            row for row in (*cast_in[product, kind, shift], *by_day) if (product, kind, row.shift) not in entered
        )
        fitting = [row for row in log[product, kind, shift] or dict.fromkeys(elsewhere) if row not in repeats]
        for same, theirs in _matches(own, fitting):
            repeats.update(theirs)
            _confirm(same, theirs)
    return [defect for defect in defects if defect not in repeats and defect.quantity > 0]


def _matches(records: list[Defect], log: list[Defect]) -> Iterator[tuple[list[Defect], list[Defect]]]:
    """Equal totals come first, then equal pairs, then near totals, and last near pairs."""
    records, log = list(records), list(log)
    for slack, in_total in ((0, True), (0, False), (NEAR, True), (NEAR, False)):
        sets = grouped(records, attrgetter("machine", "step") if in_total else attrgetter("defect")).values()
        for own in sorted(sets, key=lambda own: own[0].machine is None):
            fitting = [row for row in log if all(agrees(record, row) for record in own)]
            entered = sum(record.quantity for record in own)
            choices = [fitting] if in_total else [[row] for row in sorted(fitting, key=_blanks)]
            gaps = [(abs(sum(row.quantity for row in rows) - entered), rows) for rows in choices if rows]
            gap, theirs = min(gaps, key=lambda pair: pair[0], default=(0, []))
            if theirs and gap <= max(slack * max(entered, sum(row.quantity for row in theirs)), bool(slack)):
                records, log = [one for one in records if one not in own], [row for row in log if row not in theirs]
                yield own, theirs


def agrees(record: Defect, row: Defect) -> bool:
    pairs = ((getattr(record, name), getattr(row, name)) for name in DETAILS)
    return all(None in pair or pair[0] == pair[1] for pair in pairs)


def _blanks(defect: Defect) -> int:
    return sum(getattr(defect, name) is None for name in DETAILS)


def _confirm(records: list[Defect], log: list[Defect]) -> None:
    """The records take the log's total, and the details that its rows share."""
    more = sum(row.quantity for row in log) - sum(record.quantity for record in records)
    for record in sorted(records, key=lambda record: -record.quantity):
        change = max(more, -record.quantity)
        record.quantity, record.logged, more = record.quantity + change, True, more - change
        for name in DETAILS:
            if getattr(record, name) is None and len({getattr(row, name) for row in log}) == 1:
                setattr(record, name, getattr(log[0], name))


def share_counted(plant: Plant, past: Past, known_since: datetime) -> Callable[[Defect], float]:
    """How much of a defect had been taken off the stock when that was counted. Its export is `known_since` then."""

    def share(defect: Defect) -> float:
        if not defect.logged:
            entered = plant.entered_at.get(defect.defect or "")
            return float(past.shifts[defect.shift].end <= past.counted_at and not (entered and entered >= known_since))
        return past.posted_by(past.counted_at, defect.shift, "defects")

    return share


def good_pieces(
    runs: list[Run], defects: list[Defect], past: Past, counted: Callable[[Defect], float] = lambda _: 0.0
) -> list[Good]:
    """Pieces cast, less the scrap logged or, with no report, expected if that is more.

    Scrap is traced to its cast_shift, or else to the last shift that had cast the product when it was found. With no
    such shift, it came out of the opening stock.
    """
    lots = grouped((run for run in runs if run.pieces > 0), lambda run: (run.shift, run.product))
    cast_in = grouped(lots, lambda lot: lot[1])

    def origin(defect: Defect) -> tuple[str, str]:
        shift = defect.cast_shift if defect.cast_shift and defect.cast_shift in past.shifts else defect.shift
        so_far = bisect_right(cast_in[defect.product], past.turn[shift], key=lambda lot: past.turn[lot[0]])
        return cast_in[defect.product][so_far - 1] if so_far else (shift, defect.product)

    scrap, found = grouped((one for one in defects if one.kind == "scrap" and not one.step), origin), []
    for shift, product in dict.fromkeys([*lots, *scrap]):
        own, bad = lots.get((shift, product), []), scrap.get((shift, product), [])
        expected = sum(run.pieces * run.scrap_rate for run in own if not run.reported)
        good = sum(run.pieces for run in own) - max(expected, sum(defect.quantity for defect in bad))
        taken_off = sum(defect.quantity * counted(defect) for defect in bad)
        if past.shifts[shift].end <= past.counted_at:
            uncounted = taken_off - sum(defect.quantity for defect in bad)
        else:
            posted = sum(run.posted_pieces for run in own) * past.posted_by(past.counted_at, shift)
            uncounted = good - (max(posted - taken_off, 0) if own else -taken_off)
        found.append(Good(shift, product, good, uncounted))
    return found
