"""How long a change between two products of one die takes, where the plant does not say but its log shows it.

A shift with a change casts less than one without. The time lost with the die left on, over the time lost with
another die put on, is the share of a set-up that such a change takes.
"""

import math
from dataclasses import replace

import pandas as pd

from meltplan.models.casting.toolings import output_table, tooling_table
from meltplan.models.plant import Plant
from meltplan.models.quality.output_rates import FULL, SLOT

LEAST_SHIFTS = 8  # with each kind of change
DOUBT = 0.2  # the most chance that the log would look as it does if both kinds took as long
LEAST_SHARE, MOST_SHARE = 0.2, 0.7  # a smaller saving is within what the shifts vary by


def with_quick_changes(
    horizon: Plant, whole: Plant, cast: pd.DataFrame, planned: pd.DataFrame
) -> tuple[Plant, list[str]]:
    """The horizon with the blank insert_min and insert_cost of its shared dies filled in, and a note if they are."""
    dies = horizon.dies
    if not horizon.settings.learn_rates or dies["insert_min"].notna().all() or not cast["reported"].any():
        return horizon, []
    toolings = tooling_table(horizon).drop_duplicates("tooling").groupby("die")
    full = toolings[["setup_min", "setup_cost"]].min()[toolings.size() > 1].reindex(dies["die"]).set_axis(dies.index)
    full = full[dies["insert_min"].isna()].dropna()
    if full.empty or (share := _share(_lost_minutes(whole, cast, planned))) is None:
        return horizon, []
    learnt = {
        f"insert_{unit}": dies[f"insert_{unit}"].fillna(share * full[f"setup_{unit}"]) for unit in ("min", "cost")
    }
    note = (
        f"A change between two products of one die is planned at {share:.0%} of a die change, as the production log "
        "shows. To set its time yourself, give insert_min in dies."
    )
    return replace(horizon, dies=dies.assign(**learnt)), [note]


def _lost_minutes(plant: Plant, cast: pd.DataFrame, planned: pd.DataFrame) -> pd.DataFrame:
    """For each reported machine and shift with two toolings: the minutes `lost`, and the number of `dies`."""
    modes = output_table(plant).drop_duplicates("mode")[["product", "die", "machine", "cycle_min"]]
    runs = cast.loc[cast["reported"] & (cast["shots"] > 0), [*SLOT, "product", "die", "shots"]].merge(modes)
    runs = runs.merge(plant.shifts[["shift", "minutes"]])
    runs = runs.join(planned.drop_duplicates([*SLOT, "position"]).groupby(SLOT)["run_min"].sum(), on=SLOT)
    runs = runs[~(runs["run_min"] < FULL * runs["minutes"])]  # the plan left that machine idle
    used, count = runs["shots"] * runs["cycle_min"] / runs["minutes"], runs.groupby(SLOT)["die"].transform("size")
    usual = used.where(count == 1).groupby(runs["die"]).transform("median")
    runs = runs.assign(used=used / usual.fillna(used[count == 1].median()))[count == 2]
    slots = runs.groupby(SLOT).agg(used=("used", "sum"), minutes=("minutes", "first"), dies=("die", "nunique"))
    return slots.assign(lost=(1 - slots["used"]) * slots["minutes"])


def _share(slots: pd.DataFrame) -> float | None:
    """Rounded up to a tenth, so that it seldom moves. None unless the log shows that such changes are quicker."""
    stayed, changed = (slots["lost"][slots["dies"] == dies] for dies in (1, 2))
    if min(len(stayed), len(changed)) < LEAST_SHIFTS or changed.median() <= max(stayed.median(), 0):
        return None
    from scipy.stats import mannwhitneyu  # half a second to import

    share = max(math.ceil(10 * stayed.median() / changed.median() - 1e-6) / 10, LEAST_SHARE)
    return share if share <= MOST_SHARE and mannwhitneyu(stayed, changed, alternative="less").pvalue < DOUBT else None
