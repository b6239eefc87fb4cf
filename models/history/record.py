"""The work that the logs report, in one table for the presses and the stations.

A real plant and a simulated one are both counted from here, so they are counted alike.
"""

from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from meltplan.models.calendar import DAY, Calendar, week_of
from meltplan.models.casting.capacity import machine_minutes
from meltplan.models.casting.problem import NONE
from meltplan.models.casting.toolings import changeover_matrix, output_table
from meltplan.models.errors import Fault, InputError
from meltplan.models.ledger import defects as defect_log
from meltplan.models.ledger import runs
from meltplan.models.ledger.books import Books, add_up
from meltplan.models.ledger.memory import Memory, records
from meltplan.models.ledger.past import LONG_AGO
from meltplan.models.plant import Plant
from meltplan.models.quality.output_rates import SLOT
from meltplan.models.quality.samples import traced_scrap
from meltplan.models.rows import rows, totals
from meltplan.models.steps.routes import with_families, work_names

CASTING = 0  # as a step
WORK = {
    **dict.fromkeys([*SLOT, "product", "tool"], "str"),  # a station is a machine, and its family a tool, as a die is
    "step": "int64",
    "alloy": "str",
    "shot_kg": "float64",
    "setup": "str",  # what the machine is set up for: the tool, with its insert
    "share": "float64",  # of the run: a family die's has a row for each product
    **dict.fromkeys(["cycles", "planned_cycles", "pieces"], "float64"),  # a cycle is a shot, or a piece at a station
    **dict.fromkeys(["cycle_min", "ideal_min", "setup_min"], "float64"),  # as stated
    **dict.fromkeys(["tool_change", "insert_change"], "bool"),
}


@dataclass(frozen=True, eq=False)
class Record:
    books: Books
    since: datetime = LONG_AGO

    @classmethod
    def of(cls, plant: Plant, memory: Memory | None = None) -> Self:
        """Up to the last shift that has a report. The `memory` knows the plans, and rows that the exports have lost."""
        memory = memory or Memory.blank()
        logs = (plant.production, plant.step_log, plant.counts, memory.cast[memory.cast["reported"]], memory.step_log)
        ends = plant.shifts["end"][plant.shifts["shift"].isin(pd.concat([log["shift"] for log in logs]))]
        if ends.empty:
            mend = "Add the production table: a row for each shift, machine and product, with its shots"
            raise InputError([Fault("production", "there is no log of what the plant has made", mend)])
        end = max([ends.max(), *(plant.shipments["date"].nlargest(1).dt.normalize() + DAY)])
        return cls(add_up(plant, end.to_pydatetime(), memory.without("closed")))

    @property
    def opening(self) -> pd.Timestamp:
        return pd.Timestamp(self.books.past.opening)

    @cached_property
    def plant(self) -> Plant:
        """With only the shifts that are recorded."""
        whole = self.books.whole
        is_past = whole.shifts["start"].between(self.since, self.books.past.as_of, inclusive="left")
        return replace(whole, shifts=whole.shifts[is_past].reset_index(drop=True), later_shifts=whole.shifts[:0])

    @cached_property
    def shifts(self) -> pd.DataFrame:
        """By name: each with the `day` on which it starts, and its `week`."""
        shifts = self.plant.shifts.set_index("shift")[["start", "end"]]
        return shifts.assign(day=shifts["start"].dt.normalize(), week=week_of(shifts["start"]))

    @cached_property
    def defects(self) -> pd.DataFrame:
        found = defect_log.as_table(one for one in self.books.defects if one.shift in self.shifts.index)
        found = found.assign(step=found["step"].fillna(str(CASTING)).astype("int64"))
        return found.join(self.shifts, on="shift")

    @cached_property
    def work(self) -> pd.DataFrame:
        """WORK in order of time, with each row's shift, and the `scrap` and `rework` that are traced to it."""
        work = pd.concat([self._at_presses(), self._at_stations()], ignore_index=True).astype(WORK)
        work = work.join(self.shifts, on="shift").sort_values("start", kind="stable", ignore_index=True)
        return work.assign(**{kind: self._traced(work, kind) for kind in ("scrap", "rework")})

    @cached_property
    def step_work(self) -> pd.DataFrame:
        return self.work[self.work["step"] != CASTING]

    @cached_property
    def slots(self) -> pd.DataFrame:
        """Each machine in each reported shift in which it had work or was stopped, with how its minutes went."""
        work, plant = self.work.dropna(subset="machine"), self.plant
        sums = ["pieces", "scrap", "rework", "ideal_min", "setup_min"]
        calendar, names = Calendar.of(plant), pd.Index([*plant.machines["machine"], *plant.station_names])
        minutes = calendar.stated(names, "minutes", plant.shifts["minutes"])
        slots = pd.DataFrame(
            {"minutes": minutes.ravel(), "stop_min": (minutes * (1 - calendar.share_up(names))).ravel()},
            pd.MultiIndex.from_product([names, self.shifts.index], names=SLOT[::-1]),
        )
        slots = slots.join(machine_minutes(plant)[1].stack().rename_axis(SLOT[::-1]).rename("overtime_min"))  # type: ignore[call-overload]
        slots = slots.join(work.groupby(SLOT[::-1])[sums].sum()).reset_index()
        slots["is_press"] = slots["machine"].isin(plant.machines["machine"])
        is_reported = slots["pieces"].notna().groupby([slots["shift"], slots["is_press"]]).transform("any")
        slots = slots[slots["pieces"].notna() | (is_reported & (slots["stop_min"] > 0))].fillna(0.0)
        # No log has overtime. It is the work that did not fit, where the plant allows it.
        over_min = slots["ideal_min"] + slots["setup_min"] + slots["stop_min"] - slots["minutes"]
        return slots.assign(overtime_min=over_min.clip(0, slots["overtime_min"])).join(self.shifts, on="shift")

    def _at_presses(self) -> pd.DataFrame:
        outputs, key = output_table(self.plant), ["product", "die"]
        cast = runs.as_table(run for run in self.books.cast if run.reported and run.shift in self.shifts.index)
        # A die may have run on a machine that it is not routed to.
        anywhere = cast[key].merge(outputs.drop_duplicates(key), how="left")
        stated = cast[[*key, "machine"]].merge(outputs.drop_duplicates([*key, "machine"]), how="left")
        stated = stated.fillna(anywhere.drop(columns="mode"))
        # The ledger passes over a die that is not listed for the product. It had to be put on all the same.
        named = self.plant.production.drop_duplicates([*SLOT, "product"], keep=False)
        work = cast.assign(
            tool=cast[[*SLOT, "product"]].merge(named, how="left")["die"].fillna(cast["die"]),
            alloy=stated["alloy"],
            shot_kg=stated["shot_kg"],
            step=CASTING,
            setup=stated["tooling"].astype("str").fillna(cast["product"]),
            cycles=cast["shots"],
            planned_cycles=cast["planned_shots"],
            cycle_min=stated["cycle_min"].fillna(0.0),
        )
        work["share"] = 1 / work.groupby([*SLOT, "setup"])["setup"].transform("size")
        work["ideal_min"] = work["share"] * work["cycle_min"] * (work["pieces"] / stated["cavities"]).fillna(0.0)
        machines = self.plant.machines.set_index("machine")
        mounted = machines["die"].fillna(machines["mounted"].map(outputs.groupby("product")["die"].first()))
        work = _with_changes(work, self._at_the_opening(mounted))
        return work.assign(setup_min=self._setup_min(work, stated))[list(WORK)]

    def _setup_min(self, work: pd.DataFrame, stated: pd.DataFrame) -> "pd.Series[float]":
        modes, nothing = output_table(self.plant).drop_duplicates("mode"), np.full(len(self.plant.machines), NONE)
        matrix, columns, _ = changeover_matrix(self.plant, modes, nothing)
        mode = stated["mode"].fillna(NONE).astype("int64")
        before = mode[work["cycles"] > 0].groupby(work["machine"]).shift().reindex(work.index).fillna(NONE)
        own = matrix[mode, np.append(columns, 0)[before.astype("int64")]]
        minutes = pd.Series(np.where(work["tool_change"], own["minutes"], own["insert_min"]), work.index)
        return minutes.mask(mode == NONE, stated["setup_min"]).fillna(0.0) * (
            work["tool_change"] | work["insert_change"]
        )

    def _at_stations(self) -> pd.DataFrame:
        log = records("step_log", (row for row in self.books.step_log if row.shift in self.shifts.index))
        log = log.iloc[np.argsort(self.shifts.index.get_indexer(pd.Index(log["shift"])), kind="stable")]
        work = log.merge(with_families(self.plant.steps), how="left").fillna({"cycle_min": 0.0, "setup_min": 0.0})
        work = work.assign(
            machine=work["station"],
            tool=work["family"],
            setup=work["family"],
            share=1.0,
            cycles=work["pieces"],
            planned_cycles=0.0,
            ideal_min=work["pieces"] * work["cycle_min"],
        )
        work = _with_changes(work, self._at_the_opening(self.plant.stations.set_index("station")["family"]))
        return work.assign(setup_min=work["setup_min"] * work["tool_change"]).reindex(columns=list(WORK))

    def _at_the_opening(self, tools: "pd.Series[str]") -> "pd.Series[str]":
        """A current export says what is on each machine now."""
        is_known = self.plant.settings.stock_basis == "opening" and self.since <= self.books.past.opening
        return tools if is_known else tools[:0]

    def _traced(self, work: pd.DataFrame, kind: str) -> "pd.Series[float]":
        named = work.assign(product=work_names(work), machine=work["machine"].fillna(""))
        samples = rows(named, "end shift product machine")
        pieces = totals(zip(samples, work["pieces"], strict=True))
        found = self.defects[self.defects["kind"] == kind]
        found = found.assign(product=work_names(found), kind="scrap")
        sources = pd.MultiIndex.from_frame(named[["product", "machine"]])
        found["machine"] = found["machine"].where(pd.MultiIndex.from_frame(found[sources.names]).isin(sources))
        made = {sample: pieces[sample] for sample in sorted(pieces) if pieces[sample] > 0}
        bad = traced_scrap(made, found, dict(rows(self.plant.shifts, "shift end")))
        return work["pieces"] * [bad.get(sample, 0.0) / (made.get(sample) or 1) for sample in samples]


def _with_changes(work: pd.DataFrame, first_tools: "pd.Series[str]") -> pd.DataFrame:
    """A change is work with another tool or insert than that of the machine's work before."""
    done = work[(work["cycles"] > 0) & work["machine"].notna()]
    before = done.groupby("machine")[["tool", "setup"]].shift()
    tool = before["tool"].fillna(first_tools.reindex(done["machine"]).astype("str").set_axis(done.index))
    tool_change = tool.notna() & (tool != done["tool"])
    insert_change = ~tool_change & before["setup"].notna() & (before["setup"] != done["setup"])
    changes = pd.DataFrame({"tool_change": tool_change, "insert_change": insert_change})
    return work.join(changes.reindex(work.index, fill_value=False))
