"""Which pieces answer which defect. A row is a defect, a run or the surplus, and a quantity."""

from collections import defaultdict, deque
from typing import Any

import numpy as np
import pandas as pd

from meltplan.models.casting.evaluation import EvaluatedPlan
from meltplan.models.casting.problem import Floats
from meltplan.models.ledger.memory import RUN, among, typed


def still_standing(make_ups: pd.DataFrame, defects: pd.DataFrame) -> pd.DataFrame:
    """Earlier nights' rows, less what a corrected or withdrawn defect no longer needs."""
    scrap = defects[defects["kind"] == "scrap"].set_index("defect")
    needed = scrap["quantity"].reindex(make_ups["defect"], fill_value=0).to_numpy()
    same_product = scrap["product"].reindex(make_ups["defect"]).to_numpy() == make_ups["product"].to_numpy()
    earlier = make_ups.groupby("defect")["quantity"].cumsum() - make_ups["quantity"]
    rows = make_ups.assign(quantity=make_ups["quantity"].clip(upper=needed - earlier))
    return rows[rows["quantity"].where(same_product, 0) > 0]


def with_open(defects: pd.DataFrame, make_ups: pd.DataFrame) -> pd.DataFrame:
    """Adds the pieces `recovered`, and the scrap that is still `open`."""
    recovered = make_ups.groupby("defect")["quantity"].sum().reindex(defects["defect"], fill_value=0).to_numpy()
    return defects.assign(recovered=recovered, open=(defects["quantity"] - recovered) * (defects["kind"] == "scrap"))


def peg(defects: pd.DataFrame, sources: pd.DataFrame) -> pd.DataFrame:
    """Hand the `quantity` of each source to the `open` pieces of its product's defects, both in their order."""
    queues: dict[str, deque[dict[Any, Any]]] = defaultdict(deque)
    for source in sources[sources["quantity"] > 0].to_dict("records"):
        queues[source["product"]].append(source)
    rows = []
    waiting = defects.loc[
        (defects["open"] > 0) & defects["product"].isin(queues), ["defect", "shift", "product", "open"]
    ]
    for defect, shift, product, pieces in waiting.to_numpy().tolist():
        queue = queues[product]
        while pieces and queue:
            quantity = min(pieces, queue[0]["quantity"])
            rows.append(queue[0] | {"defect": defect, "defect_shift": shift, "quantity": quantity})
            pieces -= quantity
            queue[0]["quantity"] -= quantity
            if not queue[0]["quantity"]:
                queue.popleft()
    return typed("recovery", pd.DataFrame(rows))


def from_surplus(defects: pd.DataFrame, pieces: "pd.Series[float]", shift: str) -> pd.DataFrame:
    """Answer so many `pieces` of each product with no run at all."""
    sources = pieces.round().astype("int64").rename("quantity").rename_axis("product").reset_index()
    return peg(defects, sources.assign(shift=shift, method="surplus"))


def growth(before: EvaluatedPlan, after: EvaluatedPlan, molten_kg: Floats) -> pd.DataFrame:
    """The pieces that runs have gained, in order of shift, as `quantity`, each with the `method` that made room.

    That is "overtime" for minutes past the shift's, "residue" for metal already molten, and otherwise "replan".
    """
    problem, rows = after.problem, []
    gained = (after.shots - before.shots).clip(0)
    overtime_min = after.by_machine(after.runs["overtime_min"]) - before.by_machine(before.runs["overtime_min"])
    residue_kg = molten_kg - before.by_alloy(before.poured_kg)
    for shift, index in np.argwhere(gained.T).tolist():
        mode, shots = problem.mode_rows[index], gained[index, shift]
        slot, melt = (mode["machine"], shift), (mode["alloy"], shift)
        overtime = int(np.clip(np.ceil(overtime_min[slot] / mode["cycle_min"] - 1e-6), 0, shots))
        residue = int(np.clip((residue_kg[melt] + 1e-6) / (mode["shot_kg"] or 1e-12), 0, shots - overtime))
        overtime_min[slot] -= overtime * mode["cycle_min"]
        residue_kg[melt] -= residue * mode["shot_kg"]
        run = {"shift": problem.shift_names[shift], "machine": problem.machine_names[mode["machine"]]}
        for output in problem.outputs[problem.outputs["mode"] == index]:
            for method, share in (("residue", residue), ("replan", shots - residue - overtime), ("overtime", overtime)):
                product = problem.product_names[output["product"]]
                rows.append(run | {"product": product, "quantity": share * output["cavities"], "method": method})
    return typed("recovery", pd.DataFrame(rows))[[*RUN, "quantity", "method"]]


def following(make_ups: pd.DataFrame, schedule: pd.DataFrame, shifts: "pd.Series[str]") -> pd.DataFrame:
    """A make-up whose run has left the plan for `shifts` goes with its product's last run, or is open again."""
    runs = schedule[schedule["shots"] > 0]
    planned = among(make_ups, runs, RUN)
    moved = make_ups["machine"].notna() & make_ups["shift"].isin(shifts) & ~planned
    if not moved.any():
        return make_ups
    last = runs.drop_duplicates("product", keep="last")[RUN]
    rehoused = make_ups[moved].drop(columns=["shift", "machine"]).merge(last, on="product").assign(method="replan")
    return pd.concat([make_ups[~moved], rehoused], ignore_index=True)
