"""A search leaves changes that gain nothing: a shot moved to the next shift, or a set-up begun a shift sooner."""

import numpy as np
import pandas as pd

from meltplan.models.casting.evaluation import EvaluatedPlan, evaluate
from meltplan.models.casting.incumbent import Incumbent
from meltplan.models.casting.problem import Ints, Mask

RUN = ["mode", "shift", "shots", "setup_min"]


def restore_lots(incumbent: Incumbent, released: EvaluatedPlan) -> None:
    """Put back each released lot whose change saves nothing. The least changed are tried first, until that stalls."""
    failures = 0
    for lot in _changed_lots(released, incumbent.best):
        if failures >= incumbent.params.fruitless_restorings or not incumbent.seconds_left:
            return
        best = incumbent.best
        plan = _with_lot(best, released, released.lots == lot)
        is_kept = plan.objective <= best.objective * (1 + 1e-9) and plan.late_dates.sum() <= best.late_dates.sum()
        incumbent.best, failures = (plan, 0) if is_kept else (best, failures + 1)


def _changed_lots(released: EvaluatedPlan, plan: EvaluatedPlan) -> list[int]:
    """Those that still run in one of their shifts, in order of the share of their shots that has changed."""
    old, new = (pd.MultiIndex.from_arrays([own.runs[name].round(6) for name in RUN]) for own in (released, plan))
    lots, shots = released.lots, released.runs["shots"]
    now = plan.shots[released.runs["mode"], released.runs["shift"]]
    changed = np.flatnonzero((np.bincount(lots, ~old.isin(new)) > 0) & (np.bincount(lots, now) > 0))
    share = np.bincount(lots, abs(now - shots)) / np.bincount(lots, shots).clip(1)
    return [*changed[np.argsort(share[changed], kind="stable")].tolist()]


def _with_lot(plan: EvaluatedPlan, released: EvaluatedPlan, is_lot: Mask) -> EvaluatedPlan:
    """With these released runs, in place of the lots that have taken their cells."""
    runs, cells = released.runs[is_lot], np.zeros(plan.shots.shape, bool)
    cells[runs["mode"], runs["shift"]] = True
    stays = ~np.isin(plan.lots, plan.lots[cells[plan.runs["mode"], plan.runs["shift"]]])
    turns = np.concatenate([_turns(plan)[stays], _turns(released)[is_lot]])
    return evaluate(plan.problem, np.concatenate([plan.runs[stays], runs])[np.argsort(turns, kind="stable")])


def _turns(plan: EvaluatedPlan) -> Ints:
    """[run]: in its shift, 0 for a lot that goes on, 1 for one that begins and ends, and 2 for one that only begins."""
    runs = pd.DataFrame({"lot": plan.lots, "shift": plan.runs["shift"]}).groupby("lot")["shift"]
    begins, ends = (plan.runs["shift"] == runs.transform(how).to_numpy() for how in ("min", "max"))
    return np.asarray((begins & plan.runs["die_change"]) * (2 - ends))
