"""Which pieces answer which defect. A row is a defect, a run or the surplus, and a quantity."""

from collections import defaultdict, deque
from typing import Any

import pandas as pd

from meltplan.models.recovery.memory import RUN, among, typed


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


def tie(defects: pd.DataFrame, sources: pd.DataFrame) -> pd.DataFrame:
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
    return tie(defects, sources.assign(shift=shift, method="surplus"))


def growth(before: pd.DataFrame, after: pd.DataFrame, products: pd.DataFrame) -> pd.DataFrame:
    """The runs that have gained shots, in their order, with the pieces gained as `quantity`."""
    shots = after.groupby(RUN, sort=False)["shots"].sum()
    gained = (shots - before.groupby(RUN)["shots"].sum().reindex(shots.index, fill_value=0)).reset_index()
    cavities = products.set_index("product")["cavities"].reindex(gained["product"]).to_numpy()
    return gained[RUN].assign(quantity=gained["shots"] * cavities)[gained["shots"] > 0]


def up_to(sources: pd.DataFrame, pieces: "pd.Series[float]") -> pd.DataFrame:
    """The first so many `pieces` of each product."""
    earlier = sources.groupby("product")["quantity"].cumsum() - sources["quantity"]
    most = pieces.round().astype("int64").reindex(sources["product"]).to_numpy()
    return sources.assign(quantity=sources["quantity"].clip(upper=most - earlier))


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
