"""The minutes and metal that a schedule leaves unused."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from meltplan.models.casting.outcome.melt import melt_table
from meltplan.models.casting.outcome.runs import run_table
from meltplan.models.casting.problem import Floats, Problem
from meltplan.models.casting.runs import Run
from meltplan.models.plant import Plant


@dataclass(frozen=True, eq=False)
class Use:
    minutes: Floats  # [machine, shift]
    melt_kg: Floats  # [alloy, shift]
    crew_min: Floats  # [shift]


def used(problem: Problem, runs: list[Run]) -> Use:
    use = Use(np.zeros_like(problem.minutes), np.zeros_like(problem.melt_kg), np.zeros_like(problem.crew_min))
    for run in runs:
        route, shots = problem.routes[run.route], run.shots + run.warmup_shots
        use.minutes[route["machine"], run.shift] += run.setup_min + shots * route["cycle_min"]
        use.melt_kg[route["alloy"], run.shift] += shots * route["shot_kg"]
        use.crew_min[run.shift] += run.setup_min
    return use


def molten_kg(plant: Plant, problem: Problem, schedule: pd.DataFrame) -> Floats:
    """[alloy, shift]: the metal in the charges that the schedule calls for, poured or not."""
    if plant.furnaces.empty or plant.settings.melts_capacity:
        return problem.melt_kg
    melt = melt_table(plant, run_table(plant, schedule))
    molten = (melt["charge_kg"] - melt["loss_kg"]).groupby([melt["alloy"], melt["shift"]]).sum().unstack()
    return molten.reindex(index=problem.alloy_names, columns=problem.shift_names, fill_value=0.0).to_numpy()
