"""How one plan differs from another."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

RUN = ["shift", "machine", "product"]
LINE = ["order", "product"]


def changes(before: pd.DataFrame, after: pd.DataFrame, shifts: pd.DataFrame | Iterable[str]) -> pd.DataFrame:
    """The runs whose shots or dies differ, in `shifts` (a table of shifts, or their names) and in their order.

    A run is all of a product's shots on one machine in one shift; a set-up with no shots is not one.
    """
    names = pd.Index(shifts["shift"] if isinstance(shifts, pd.DataFrame) else list(shifts), dtype="str")
    both = _side_by_side(before, after, RUN, {"shots": "sum"}).astype({"shots_before": "int64", "shots_after": "int64"})
    old, new = both["shots_before"], both["shots_after"]
    dies_before, dies_after = _dies(before), _dies(after)
    known = [run for run in dies_before if run in dies_after and dies_before[run] != dies_after[run]]
    other_die = pd.MultiIndex.from_frame(both[RUN]).isin(known) if known else False
    change = np.select([old == 0, new == 0, old == new], ["added", "removed", "another die"], "resized")
    both.insert(len(RUN), "change", pd.Series(change, both.index, "str"))
    table = both[((old != new) | other_die) & both["shift"].isin(names)]
    return table.iloc[names.get_indexer(pd.Index(table["shift"])).argsort(kind="stable")].reset_index(drop=True)


def step_changes(before: pd.DataFrame, after: pd.DataFrame, shifts: pd.DataFrame) -> pd.DataFrame:
    """The same for two step plans. The station is the `machine`, and its pieces of one `step` are the shots."""
    tables = [
        changes(_as_runs(before, step), _as_runs(after, step), shifts).assign(step=step)
        for step in sorted({*before["step"], *after["step"]}) or [0]
    ]
    table: pd.DataFrame = pd.concat(tables, ignore_index=True)
    return table.take(pd.Index(shifts["shift"]).get_indexer(pd.Index(table["shift"])).argsort(kind="stable"))


def _as_runs(step_plan: pd.DataFrame, step: int) -> pd.DataFrame:
    rows = step_plan[step_plan["station"].notna() & (step_plan["step"] == step)]
    return rows.assign(machine=rows["station"], shots=rows["pieces"].round())


def _dies(schedule: pd.DataFrame) -> dict[tuple[str, ...], set[str]]:
    """Of the runs that name theirs."""
    dies: dict[tuple[str, ...], set[str]] = {}
    for *run, shots, die in schedule.reindex(columns=[*RUN, "shots", "die"]).dropna().to_numpy().tolist():
        if shots:
            dies.setdefault(tuple(run), set()).add(die)
    return dies


def order_changes(before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    """The orders whose days late or pieces short differ. An order that a plan does not list has neither there."""
    both = _side_by_side(before, after, LINE, {"days_late": "max", "short": "sum"}).round(2)
    moved = (both["days_late_before"] != both["days_late_after"]) | (both["short_before"] != both["short_after"])
    return both[moved].reset_index(drop=True)


def _side_by_side(before: pd.DataFrame, after: pd.DataFrame, key: list[str], totals: dict[str, str]) -> pd.DataFrame:
    """A row per key, with each total as <name>_before and <name>_after; 0 where that side lacks the key."""
    sides = {"before": before, "after": after}
    types = dict.fromkeys(key, "str") | dict.fromkeys(totals, "float64")
    rows = pd.concat(
        table.reindex(columns=list(types)).astype(types).rename(columns={name: f"{name}_{side}" for name in totals})
        for side, table in sides.items()
    )
    how = {f"{name}_{side}": total for name, total in totals.items() for side in sides}
    return rows.groupby(key).agg(how).fillna(0).reset_index()
