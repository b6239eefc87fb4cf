"""A plan made elsewhere, taken as the released one."""

from dataclasses import replace

import numpy as np
import pandas as pd

from meltplan.models.casting.problem import route_table
from meltplan.models.plant import Plant
from meltplan.models.recovery.memory import Memory, typed
from meltplan.models.recovery.tonight import DUST, Tonight


def with_plan_table(plant: Plant, memory: Memory, as_of: pd.Timestamp) -> Memory:
    """The plan table replaces what was released, but for shifts that have begun or that come before its first."""
    shifts = plant.shifts
    named = shifts["shift"].isin(plant.plan["shift"])
    worked = shifts["shift"].isin(memory.shifts["shift"][memory.shifts["planned"]]) & (shifts["start"] < as_of)
    replaced = shifts["shift"][named.cummax() & ~worked] if (named & ~worked).any() else shifts["shift"][:0]
    taken = shifts[named[::-1].cummax() & shifts["shift"].isin(replaced)].assign(planned=True, ahead=True, limits=0)
    runs = with_scrap_rates(plant, plant.plan[plant.plan["shift"].isin(replaced)])
    return replace(
        memory,
        shifts=typed("shifts", pd.concat([memory.shifts[~memory.shifts["shift"].isin(replaced)], taken])),
        runs=typed("runs", pd.concat([memory.runs[~memory.runs["shift"].isin(replaced)], runs])),
        recovery=memory.recovery[~memory.recovery["shift"].isin(replaced)],
        inputs=typed("inputs"),
    )


def with_scrap_rates(plant: Plant, schedule: pd.DataFrame) -> pd.DataFrame:
    rates = route_table(plant)[["product", "machine", "scrap_rate"]]
    return typed("runs", schedule.merge(rates, on=["product", "machine"], how="left").fillna({"scrap_rate": 0.0}))


def with_outlook(tonight: Tonight, drift: "pd.Series[float]") -> Tonight:
    """What the plan's maker must have expected: tonight's outlook, without the `drift` of the stock from the plan.

    Lateness is taken as meant. A shortage is not, for it may be an order that the plan never knew of.
    """
    if tonight.released is None:
        return tonight
    names = tonight.problem.product_names
    stated = replace(tonight, plant=replace(tonight.plant, routings=tonight.whole.routings))
    balance = stated.balance(tonight.released) - drift.reindex(names, fill_value=0.0).to_numpy()[:, None]
    short = np.maximum(-balance[:, -1], 0)
    unknown = np.where(short >= 1, short, 0)
    late = np.maximum(-balance - unknown[:, None], 0)
    backlog = backlog_table(tonight, late, late)
    surplus = pd.DataFrame({"product": names, "surplus": balance[:, -1] + unknown})
    return replace(tonight, memory=replace(tonight.memory, backlog=backlog, balance=surplus))


def backlog_table(tonight: Tonight, late: np.ndarray, at_risk: np.ndarray) -> pd.DataFrame:
    products, shifts = np.nonzero(at_risk > DUST / 10)
    rows = {
        "shift": tonight.problem.shift_names[shifts],
        "product": tonight.problem.product_names[products],
        "late": late[products, shifts],
        "at_risk": at_risk[products, shifts],
    }
    return typed("backlog", pd.DataFrame(rows))
