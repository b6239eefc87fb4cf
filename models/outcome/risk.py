"""Orders that are on time only if nothing goes wrong."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from meltplan.models.casting.demand import Demand, serve
from meltplan.models.casting.evaluation import EvaluatedPlan
from meltplan.models.casting.problem import NONE
from meltplan.models.plant import Plant
from meltplan.models.steps.plan import StepPlan

USUAL_VARIATION = 0.1  # of a die's output from shift to shift, as a share of it


def slack_table(
    plant: Plant, plan: EvaluatedPlan, output: pd.DataFrame, variation: Mapping[str, float]
) -> pd.DataFrame:
    """For each on-time line that has still to be cast: its `slack_min`, and whether that puts it `at_risk`.

    Slack is the machine's working minutes from the line's last piece to the end of its due shift. A line is at risk
    if that is less than its die's usual variation in the time that its pieces take.
    """
    problem, lines = plan.problem, serve(plant, Demand.of_orders(plant), plan.supply)
    lines = lines[(lines["status"] == "on_time") & (lines["ready_shift"] != NONE)]
    stock = lines["product"].map(plant.products.set_index("product")["stock"]).astype(float)
    lines = lines.assign(to_cast=lines["needed"] - stock).rename_axis("line").reset_index()
    runs = output[output["good"] > 0].sort_values("run")
    runs = runs[["product", "die", "run", "good", "end"]].assign(cast=runs.groupby("product")["good"].cumsum() + 0.5)
    lines = pd.merge_asof(
        lines.sort_values("to_cast"),
        runs.sort_values("cast"),
        left_on="to_cast",
        right_on="cast",
        by="product",
        direction="forward",
    ).dropna(subset="run")
    run = lines["run"].to_numpy(np.int64)
    machine, shift = plan.modes["machine"][run], plan.runs["shift"][run]
    piece_min = plan.runs["shots"][run] * plan.modes["cycle_min"][run] / lines["good"]
    starts, ends = plant.shifts["start"].to_numpy()[shift], plant.shifts["end"].to_numpy()[shift]
    rest_of_shift = ((ends - lines["end"].to_numpy()) / (ends - starts)).clip(0) * problem.minutes[machine, shift]
    so_far = problem.minutes.cumsum(axis=1)
    later_min = so_far[machine, lines["due_shift"]] - so_far[machine, shift]
    slack_min = (lines["cast"] - 0.5 - lines["to_cast"]).clip(lower=0) * piece_min + rest_of_shift + later_min
    usual_min = lines["die"].map(variation).astype(float).fillna(USUAL_VARIATION) * lines["to_cast"] * piece_min
    return pd.DataFrame({"slack_min": slack_min.round(1), "at_risk": slack_min < usual_min}).set_axis(lines["line"])


def step_slack_table(plan: StepPlan, lines: pd.DataFrame) -> pd.DataFrame:
    """The same for `finished_lines`, from the plant's working minutes until they are due and the work still to do."""
    plant = plan.line.plant
    lines, calendar = lines[(lines["status"] == "on_time") & ~lines["in_stock"]], plan.line.calendar
    worked = calendar.worked_min
    slack_min = worked(calendar.minutes_at(lines["due"])) - worked(calendar.minutes_at(lines["ready"]))
    work_min = plan.table.groupby(["line", "product", "step"])["minutes"].sum().groupby("line").max()
    usual_min = USUAL_VARIATION * work_min.reindex(lines.index, fill_value=0.0)
    inside = lines["due"] <= plant.calendar["end"].iloc[-1] + pd.Timedelta(days=1)
    table = pd.DataFrame({"slack_min": slack_min.round(1), "at_risk": slack_min < usual_min}, lines.index)
    return pd.DataFrame(table[inside])
