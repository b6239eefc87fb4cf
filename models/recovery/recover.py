"""The cheap steps of recovery, which leave the released plan standing: surplus, then residue."""

import time
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from meltplan.models.casting.problem import Floats
from meltplan.models.recovery import make_ups as books
from meltplan.models.recovery.mend import mend, trim
from meltplan.models.recovery.news import news
from meltplan.models.recovery.paper import paper_recovery
from meltplan.models.recovery.tonight import DUST, Tonight
from meltplan.models.recovery.top_up import top_up
from meltplan.models.tables import PLAN


@dataclass(frozen=True, eq=False)
class Recovery:
    schedule: pd.DataFrame  # the released plan, mended and with its make-up runs; empty if there is none
    make_ups: pd.DataFrame  # of this night and the earlier ones, with `new`
    news: tuple[str, ...]  # reasons to plan again, whatever the recovery setting
    notes: tuple[str, ...]
    seconds: float = 0.0  # spent on the MILP, out of time_limit

    def adding(self, make_ups: pd.DataFrame) -> "Recovery":
        return replace(self, make_ups=pd.concat([self.make_ups, make_ups.assign(new=True)], ignore_index=True))


def recover(tonight: Tonight, as_published: bool = False) -> Recovery:
    """`as_published` lets the paper's make-up runs overrun their shifts, and so is only for a replay."""
    policy = tonight.plant.settings.recovery
    as_published &= policy == "paper"
    recovery = _up_to_date(tonight, may_overrun=as_published)
    if policy == "none":
        return recovery
    if policy == "paper":
        return _by_the_paper(tonight, recovery, trim=not as_published)
    recovery = _by_surplus(tonight, recovery)
    return _by_residue(tonight, recovery) if tonight.released is not None and tonight.has_heard else recovery


def open_pieces(tonight: Tonight, recovery: Recovery) -> Floats:
    """[product]: scrap that nothing answers yet."""
    return tonight.by_product(books.with_open(tonight.defects, recovery.make_ups), "open")


def _up_to_date(tonight: Tonight, may_overrun: bool) -> Recovery:
    earlier = books.still_standing(tonight.memory.recovery, tonight.defects).assign(new=False)
    if tonight.released is None:
        return Recovery(PLAN.complete(), earlier, ("there is no released plan for these shifts",), ())
    overran = may_overrun and (earlier["method"] == "paper").any()
    schedule, notes, reasons = (tonight.released, [], []) if overran else mend(tonight, tonight.released)
    schedule, cuts = (schedule, []) if overran else trim(tonight, schedule)
    reasons += news(tonight, tonight.released)
    if cuts and not reasons and mend(tonight, schedule)[2]:
        reasons.append("a run that was cut back is under its minimum lot")
    return Recovery(schedule, earlier, tuple(reasons), (*notes, *cuts))


def _by_the_paper(tonight: Tonight, recovery: Recovery, trim: bool) -> Recovery:
    scrap = books.with_open(tonight.defects, recovery.make_ups).query("open > 0")
    if "recovery" not in tonight.changed:  # a defect has one turn, and is never split between shifts
        scrap = scrap.assign(open=scrap[["open", "added"]].min(axis=1)).query("open > 0")
    if scrap.empty or tonight.released is None:
        return recovery
    earlier = recovery.make_ups[recovery.make_ups["method"] == "paper"]
    schedule, make_ups, notes = paper_recovery(tonight, recovery.schedule, scrap, earlier, trim)
    return replace(recovery, schedule=schedule, notes=(*recovery.notes, *notes)).adding(make_ups)


def _by_surplus(tonight: Tonight, recovery: Recovery) -> Recovery:
    """Scrap needs no make-up where the plan meets the orders in spite of it."""
    defects = books.with_open(tonight.defects, recovery.make_ups)
    unanswered = tonight.by_product(defects, "open")
    lacking = tonight.late(recovery.schedule)[:, -1]
    if tonight.released is None and tonight.plant.settings.stock_basis == "current":
        lacking[:] = 0  # the export has allowed for all that went before
    covered = pd.Series(np.maximum(unanswered - lacking, 0), tonight.problem.product_names)
    return recovery.adding(books.from_surplus(defects, covered, tonight.problem.shift_names[0]))


def _by_residue(tonight: Tonight, recovery: Recovery) -> Recovery:
    defects = books.with_open(tonight.defects, recovery.make_ups)
    unanswered = tonight.by_product(defects, "open")
    if "recovery" not in tonight.changed:  # what found no room last night finds none tonight
        unanswered = unanswered * (tonight.by_product(defects.query("open > 0 and added > 0"), "added") > DUST)
    wanted = np.minimum(tonight.late(recovery.schedule), unanswered[:, None])
    began = time.monotonic()
    schedule = top_up(tonight, recovery.schedule, wanted, "residue")
    recovery = replace(recovery, seconds=time.monotonic() - began)
    if schedule is recovery.schedule:
        return recovery
    runs = books.growth(recovery.schedule, schedule, tonight.plant.products).assign(method="residue")
    return replace(recovery, schedule=schedule).adding(books.tie(defects, runs))
