"""A draft as the report's Gantt, on one page. A lane is drawn again only when something on it has changed."""

from functools import cache
from typing import Any

import pandas as pd
from pydantic import BaseModel, Field

from meltplan.models.board.evaluated import EvaluatedDraft, modes_like, names
from meltplan.models.board.lots import Lot
from meltplan.models.outcome.runs import load_table
from meltplan.reports import gantt
from meltplan.reports.page import templates

MARKS = ("setup", "behind", "make_up", "pinned", "stop")
DRAWN = ["shift", "lot", "start", "casting_start", "end", "shots", "colour", "behind", "make_up", "pinned"]


class LotBar(BaseModel):
    lot: str
    products: list[str]
    die: str
    shots: int
    left: float = Field(description="In shifts from the start of the first")
    right: float
    locked: bool
    machines: list[str] = Field(description="Those that can take its die")


class Lane(BaseModel):
    machine: str
    html: str
    lots: list[LotBar]


class Chart:
    def __init__(self, released: EvaluatedDraft) -> None:
        shifts, machines = released.plant.shifts, released.problem.machine_names
        self.frame = str(_parts().chart(gantt.page(shifts, {machine: [] for machine in machines})))
        self.legend = str(_parts().legend(MARKS, pinned="Locked"))
        self._drawn: dict[str, tuple[object, Lane]] = {}

    def lanes(self, draft: EvaluatedDraft) -> list[Lane]:
        machines = draft.problem.machine_names
        runs = gantt.marked_runs(draft.schedule, draft.orders, draft.state.memory.recovery)
        digests = pd.util.hash_pandas_object(runs[DRAWN], index=False).groupby(runs["machine"]).sum().to_dict()
        keys = {name: (digests.get(name), [stop for stop in draft.stops if stop.resource == name]) for name in machines}
        if changed := [name for name in machines if name not in self._drawn or self._drawn[name][0] != keys[name]]:
            shifts, load = draft.plant.shifts, load_table(draft.plan)
            stops = gantt.stop_times(load[load["machine"].isin(changed)], shifts, draft.plant.downtime)
            for name, bars in gantt.lanes(shifts, changed, runs[runs["machine"].isin(changed)], stops).items():
                lane = Lane(machine=name, html=str(_parts().lane(bars, len(shifts))), lots=_lot_bars(draft, bars))
                self._drawn[name] = keys[name], lane
        return [self._drawn[name][1] for name in machines]


def _lot_bars(draft: EvaluatedDraft, bars: list[gantt.Bar]) -> list[LotBar]:
    spans: dict[str, tuple[float, float]] = {}
    for bar in bars:
        if bar.lot:
            spans[bar.lot] = spans.get(bar.lot, (bar.left,))[0], bar.right
    return [_lot_bar(draft, draft.lots[name], *span) for name, span in spans.items()]


def _lot_bar(draft: EvaluatedDraft, lot: Lot, left: float, right: float) -> LotBar:
    problem = draft.problem
    return LotBar(
        lot=lot.name,
        products=[problem.product_names[product] for product in problem.yields[lot.mode]],
        die=problem.die_names[problem.modes["die"][lot.mode]],
        shots=lot.shots,
        left=round(left, 4),
        right=round(right, 4),
        locked=draft.is_locked(lot),
        machines=[names(problem, mode)[1] for mode in modes_like(problem, lot.mode).values()],
    )


@cache
def _parts() -> Any:
    return templates().get_template("parts.html").module
