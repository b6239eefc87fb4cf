"""What has changed since the plan was released, apart from scrap. With no news, the plan stands."""

from zlib import crc32

import numpy as np
import pandas as pd

from meltplan.models.casting.problem import Floats, Ints, Problem
from meltplan.models.plant import Plant
from meltplan.models.recovery.memory import among
from meltplan.models.recovery.tonight import DUST, Tonight

PLANNING_SETTINGS = {"carry_over", "fixed_melt", "shortage_days", "overtime_cost", "service_level"}
RECOVERY_SETTINGS = {"recovery", "frozen_shifts", "change_cost"}
REASONS = {
    "orders": "the orders have changed",
    "products": "the products or routings have changed",
    "settings": "the settings have changed",
    "objective": "the objective has changed, which frees every shift",
}


def digest(table: pd.DataFrame) -> int:
    """The same for the same rows in any order."""
    return int(pd.util.hash_pandas_object(table, index=False).to_numpy().view(np.int64).sum())


def input_digests(plant: Plant) -> dict[str, int]:
    """By topic. A change of stock or deliveries is no news in itself: it shows in the balance if it matters."""
    orders = plant.orders[plant.orders["status"] != "cancelled"]
    return {
        "orders": digest(orders[["order", "product", "quantity", "due", "priority"]]),
        "products": digest(plant.products.drop(columns="stock")) ^ digest(plant.routings),
        "settings": crc32(plant.settings.model_dump_json(include=PLANNING_SETTINGS).encode()),
        "objective": crc32(plant.settings.objective.encode()),
        "recovery": crc32(plant.settings.model_dump_json(include=RECOVERY_SETTINGS).encode()),
        "stock": digest(plant.products[["product", "stock"]]),
        "plan": digest(plant.plan),
    }


def shift_digests(problem: Problem) -> Ints:
    """[shift]: of all that it has to give, and its pins."""
    limits = [problem.minutes, problem.overtime_min, problem.melt_kg, problem.dies, problem.crew_min, problem.pinned]
    values = np.vstack(limits)
    weights = pd.util.hash_array(np.arange(len(values))) | np.uint64(1)
    hashes = pd.util.hash_array(values.ravel()).reshape(values.shape)
    return np.asarray((hashes * weights[:, None]).sum(axis=0).view(np.int64))


def gain(tonight: Tonight) -> Floats:
    """[product]: how much better the released plan now ends than it was expected to, at the scrap rates of then."""
    runs = tonight.memory.runs[tonight.memory.runs["shift"].isin(tonight.plant.shifts["shift"])]
    cavities = tonight.plant.products.set_index("product")["cavities"].reindex(runs["product"]).to_numpy()
    to_come = tonight.by_product(runs.assign(good=runs["shots"] * cavities * (1 - runs["scrap_rate"])), "good")
    return tonight.balance(runs.iloc[:0])[:, -1] + to_come - tonight.by_product(tonight.memory.balance, "surplus")


def news(tonight: Tonight, released: pd.DataFrame) -> list[str]:
    """Reasons to plan again, whatever the recovery setting."""
    topics, problem = tonight.changed, tonight.problem
    reasons = [reason for topic, reason in REASONS.items() if topic in topics]
    known = tonight.memory.shifts.query("limits != 0")
    now = pd.DataFrame({"shift": problem.shift_names, "limits": shift_digests(problem)})
    if (known["shift"].isin(now["shift"]) & ~among(known, now, ["shift", "limits"])).any():
        reasons.append("pins or capacity have changed")
    late = tonight.late(released)
    if late[:, ~tonight.released_shifts.to_numpy()].max(initial=0) >= 0.5:
        reasons.append("there are new shifts to fill")
    scrap = tonight.by_product(tonight.defects[tonight.defects["kind"] == "scrap"], "added")
    newly_late = (late - tonight.accepted("late")).max(axis=1) > DUST
    if not reasons and (newly_late & (gain(tonight) + scrap <= -0.5)).any():
        reasons.append("the released plan and the stock do not cover the orders")
    return reasons
