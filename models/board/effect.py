"""How one draft differs from another, for the orders and the cost."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from meltplan.models.board.evaluated import EvaluatedDraft

BEHIND = ("late", "short")


@dataclass(frozen=True, eq=False)
class Effect:
    costs: dict[str, float]  # the change in each term
    die_changes: int
    runs_changed: int
    first_shift: int  # that has one of them
    orders: pd.DataFrame  # the later draft's lines that have changed, each with its `change`


def effect(before: EvaluatedDraft, after: EvaluatedDraft) -> Effect:
    """A line has become "late", "worse", "at_risk", "better" or "on_time". One that is new counts as on time before."""
    new = after.orders
    old = before.orders.reindex(new.index)
    was, now = old["status"].isin(BEHIND), new["status"].isin(BEHIND)
    short, days, pieces = ((new[name] - old[name].fillna(0)) for name in ("short", "days_late", "late_pieces"))
    rises = [short.round(2), days.round(2), pieces.round()]
    worse = np.select([rise != 0 for rise in rises], rises)
    changes = {
        "late": now & ~was,
        "worse": now & (worse > 0),
        "at_risk": new["at_risk"] & ~was & old["at_risk"].ne(True),
        "better": now & (worse < 0),
        "on_time": was & ~now,
    }
    rank = np.select(list(changes.values()), range(len(changes)), len(changes))
    rows = np.argsort(rank, kind="stable")[: (rank < len(changes)).sum()]
    shifts = _changed_shifts(before, after)
    return Effect(
        costs={term: cost - before.whole.costs[term] for term, cost in after.whole.costs.items()},
        die_changes=int(after.plan.runs["die_change"].sum() - before.plan.runs["die_change"].sum()),
        runs_changed=len(shifts),
        first_shift=min(shifts, default=len(after.plant.shifts)),
        orders=new.iloc[rows].assign(change=np.array(list(changes))[rank[rows]]),
    )


def _changed_shifts(before: EvaluatedDraft, after: EvaluatedDraft) -> list[int]:
    """For each run that differs, at a press or a station."""
    shifts: list[int] = np.nonzero(after.plan.shots != before.plan.shots)[1].tolist()
    if before.at_stations:
        cells = {cell for cell, _ in before.timed.plan.cells.items() ^ after.timed.plan.cells.items()}
        shifts += [shift for *_, shift in cells]
    return shifts
