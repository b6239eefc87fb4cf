"""When the order lines of products with steps are finished."""

import numpy as np
import pandas as pd

from meltplan.models.casting.demand import DAY, open_orders
from meltplan.models.casting.problem import NEGLIGIBLE_PIECES, NONE, Floats
from meltplan.models.plant import Plant
from meltplan.models.steps.backward import foundry, lines_of
from meltplan.models.steps.forward import Flow, castings_by_shift, flow
from meltplan.models.steps.routes import yields


def finished_lines(plant: Plant, moving: Flow) -> pd.DataFrame:
    """The `open_orders` of products with steps, each with `ready`, `status`, `days_late`, `late_pieces` and `short`.

    A line is in the horizon if all its castings are due in it. `in_stock` says that finished pieces cover it.
    """
    lines, batches = open_orders(plant), open_orders(foundry(plant)).rename(columns={"for_line": "line"})
    lines = lines[lines["product"].isin(plant.steps["product"])]
    jobs = moving.finished.join(lines[["due", "pieces"]].rename(columns={"pieces": "owed"}), on="line", how="inner")
    jobs = jobs.sort_values("ready", kind="stable")

    def total(rows: pd.DataFrame) -> "pd.Series[float]":
        return rows.groupby("line")["pieces"].sum().reindex(lines.index, fill_value=0.0)

    def lacks(missing: "pd.Series[float]", owed: "pd.Series[float]") -> "pd.Series[bool]":
        return missing.round(6) >= owed.clip(upper=NEGLIGIBLE_PIECES)

    complete = jobs[~lacks(jobs["owed"] - jobs.groupby("line")["pieces"].cumsum(), jobs["owed"])]
    ready = complete.groupby("line")["ready"].first().reindex(lines.index)
    in_stock = ~lacks(lines["pieces"] - total(jobs[jobs["in_stock"]]), lines["pieces"])
    in_time = total(jobs[jobs["in_stock"] | (jobs["ready"] <= jobs["due"])])
    wanted = total(batches[batches["due_shift"] != NONE]) * yields(plant).reindex(lines["product"]).to_numpy()
    short = (wanted - total(jobs)).round(6).clip(lower=0)
    is_short = lacks(short, lines["pieces"])
    inside = is_short | ~lines.index.isin(batches["line"][batches["due_shift"] == NONE])
    late = inside & ~in_stock & ~(ready <= lines["due"])
    days_late = _days(ready.fillna(plant.shifts["end"].iloc[-1]) - lines["due"])
    return lines.assign(
        ready=ready,
        in_stock=in_stock,
        days_late=days_late.where(late, 0.0),
        late_pieces=(lines["pieces"] - in_time).round(6).clip(lower=0) * inside,
        short=short,
        status=np.select([~inside, is_short, late], ["outside", "short", "late"], "on_time"),
    )


def far_lines(plant: Plant, supply: Floats, cast: pd.DataFrame) -> pd.DataFrame:
    """The look-ahead's orders by row of `plant.orders`, given when it expects the `foundry`'s to be `cast`."""
    if plant.steps.empty or cast.empty:
        return cast
    casting = foundry(plant)
    line, plain = lines_of(casting)[cast.index], casting.orders["batch"][cast.index] == NONE
    castings = pd.concat([castings_by_shift(plant, supply), later_castings(plant, supply, cast)])
    lines = finished_lines(plant, flow(plant, castings))
    lines = lines[lines.index.isin(line[~plain]) & (lines["status"] == "outside")]
    late = ~(lines["ready"] <= lines["due"])
    days_late = _days(lines["ready"] - lines["due"])
    late_pieces = cast["late_pieces"].groupby(line).sum().reindex(lines.index)
    late_pieces = (late_pieces * yields(plant).reindex(lines["product"]).to_numpy()).where(
        late_pieces > 0, lines["pieces"]
    )
    lines = lines.assign(status=np.where(late, "late", "on_time"), days_late=days_late, late_pieces=late_pieces * late)
    return pd.concat([cast[plain], lines[["ready", "status", "days_late", "late_pieces"]]])


def later_castings(plant: Plant, supply: Floats, cast: pd.DataFrame) -> pd.DataFrame:
    """As `castings_by_shift`, for the foundry's orders that the look-ahead expects to be `cast` after the horizon."""
    if cast.empty:
        return castings_by_shift(plant, supply)[:0]
    batches = open_orders(foundry(plant))
    made = pd.Series(supply[:, -1], plant.products["product"]).reindex(batches["product"]).to_numpy()
    batches["lacking"] = (batches.groupby("product")["pieces"].cumsum() - made).clip(lower=0)
    later = batches.join(cast[["ready"]], how="inner").dropna(subset="ready")
    castings = later["lacking"] - later.groupby("product")["lacking"].shift(fill_value=0.0)
    return pd.DataFrame(later[["product", "ready"]].assign(castings=castings)[castings > 0])


def _days(late_by: pd.Series) -> "pd.Series[float]":
    return pd.Series(late_by.dt.total_seconds() / DAY.total_seconds(), dtype=float).clip(lower=0)
