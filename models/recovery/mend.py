"""Bring the released plan up to date: cut what can no longer be done, and what is no longer wanted."""

import numpy as np
import pandas as pd

from meltplan.models.casting.problem import NONE, Floats
from meltplan.models.casting.runs import shots_cast, to_runs, to_schedule
from meltplan.models.casting.shop import fit
from meltplan.models.casting.verify import verify
from meltplan.models.changes import changes
from meltplan.models.recovery.news import gain
from meltplan.models.recovery.tonight import DUST, Tonight, listed

FOR_THE_SOLVER = ("pin", "min_lot")  # rules that no cut can mend


def mend(tonight: Tonight, released: pd.DataFrame) -> tuple[pd.DataFrame, list[str], list[str]]:
    """The released runs as far as they can still be done; notes; and reasons to plan again."""
    broken = verify(tonight.plant, released, tonight.frozen).broken
    reasons = ["the released plan breaks a pin or a minimum lot"] * any(b.rule in FOR_THE_SOLVER for b in broken)
    if not (breach := next((b for b in broken if b.rule not in FOR_THE_SOLVER), None)):
        return released, [], reasons
    problem = tonight.problem
    mended = to_schedule(problem, fit(problem, to_runs(problem, released)))
    cuts = changes(released, mended, tonight.plant.shifts)
    notes = [f"The released plan could no longer be followed ({breach}), and was mended."]
    if len(frozen := cuts[cuts["shift"].isin(problem.shift_names[: tonight.frozen])]):
        runs = [
            f"{cut['product']} on {cut['machine']} in {cut['shift']} from {cut['shots_before']:,} to "
            f"{cut['shots_after']:,} shots"
            for cut in frozen.to_dict("records")
        ]
        notes.append(f"Frozen runs were cut to what is still possible: {listed(runs)}.")
    if len(cuts) or verify(tonight.plant, mended, tonight.frozen).broken:
        reasons.append("some released runs can no longer be done")
    return mended, notes, reasons


def trim(tonight: Tonight, schedule: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Take pieces that are already cast, or no longer ordered, off their product's last runs."""
    problem, excess = tonight.problem, _excess(tonight, schedule)
    if not (excess > DUST).any():
        return schedule, []
    runs, cut = to_runs(problem, schedule), set()
    for number, run in reversed(list(enumerate(runs))):
        route = problem.routes[run.route]
        if run.shift >= tonight.frozen and problem.pinned[run.route, run.shift] == NONE:
            fewer = min(run.shots, max(int((excess[route["product"]] + 1e-6) / route["good_per_shot"]), 0))
            excess[route["product"]] -= fewer * route["good_per_shot"]
            runs[number] = run._replace(shots=run.shots - fewer)
            cut |= {run.route} if fewer else set()
    # A die whose last shots have gone need not be set up.
    last_cast = {run.route: run.shift for run in runs if run.shots}
    kept = [
        run
        for run in runs
        if run.shots or run.shift < tonight.frozen or run.route not in cut or run.shift < last_cast.get(run.route, NONE)
    ]
    fitted = fit(problem, kept)
    trimmed = to_schedule(problem, fitted)
    if not cut or (shots_cast(problem, fitted) != shots_cast(problem, kept)).any():
        return schedule, []
    products = problem.product_names[problem.routes["product"][sorted(cut)]]
    return trimmed, [f"Runs were cut back, as fewer pieces are now needed: {listed(list(products))}."]


def _excess(tonight: Tonight, schedule: pd.DataFrame) -> Floats:
    """[product]. A gain that good luck with scrap could explain is kept, against bad luck to come."""
    runs, products = tonight.memory.runs, tonight.plant.products.set_index("product")
    runs = runs[runs["shift"].isin(tonight.memory.shifts["shift"][tonight.memory.shifts["ahead"]])]
    scrap = runs["shots"] * runs["scrap_rate"] * products["cavities"].reindex(runs["product"]).to_numpy()
    luck = tonight.by_product(runs.assign(scrap=scrap), "scrap")
    kept = np.maximum(tonight.by_product(tonight.memory.balance, "surplus"), tonight.cushion[:, -1])
    return np.where(gain(tonight) > luck + DUST, tonight.balance(schedule)[:, -1] - kept, 0.0)
