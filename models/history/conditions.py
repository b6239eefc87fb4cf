"""The floor as a plant's log shows it: how fast each die ran, how long set-ups took, its scrap, and who was there."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from meltplan.models.history.record import CASTING, Record
from meltplan.models.ledger.memory import records
from meltplan.models.quality.output_rates import SLOT, waited_for_work
from meltplan.models.quality.station_rates import station_rates

WORK = ["product", "step"]
LEAST_CHANGES = 5  # that the log has timed. With fewer, the stated set-ups stand
USUAL_RUNS = 2.0  # the weight of a product's overall scrap rate, against one week's runs


@dataclass(frozen=True, eq=False)
class Conditions:
    record: Record

    @cached_property
    def runs(self) -> pd.DataFrame:
        """The runs that cast, in order of time. One `goes_on` if its machine's next run is the same work."""
        work = self.record.work
        runs = work[(work["step"] == CASTING) & (work["cycles"] > 0)].drop_duplicates([*SLOT, "setup"])
        slots = self.record.slots.set_index(SLOT)
        runs = runs.join((slots["minutes"] - slots["stop_min"] + slots["overtime_min"]).rename("minutes"), on=SLOT)
        runs = runs.assign(turn=self.record.shifts.index.get_indexer(pd.Index(runs["shift"])))
        before, after = (runs.groupby("machine")[["setup", "tool", "turn"]].shift(step) for step in (1, -1))
        return runs.assign(
            went_on=(before["setup"] == runs["setup"]) & (before["tool"] == runs["tool"]),
            goes_on=(after["setup"] == runs["setup"]) & (after["tool"] == runs["tool"]),
            was_busy=before["turn"] >= runs["turn"] - 1,
        )

    @cached_property
    def _whole_shifts(self) -> pd.DataFrame:
        """Those in the middle of a lot, each with its `speed` against the stated cycle, and whether it `waited`."""
        runs = self.runs[self.runs["went_on"] & self.runs["goes_on"] & (self.runs["minutes"] > 0)]
        runs = runs.assign(die=runs["tool"], speed=runs["cycles"] * runs["cycle_min"] / runs["minutes"])
        # With a plan, only one that asked for more than was cast shows that there was work to do.
        return runs.assign(waited=waited_for_work(runs.assign(had_work=runs["planned_cycles"] > runs["cycles"])))

    @cached_property
    def _timed(self) -> pd.DataFrame:
        return self._whole_shifts[~self._whole_shifts["waited"]]

    def speeds(self, dies: "pd.Series[str]") -> "pd.Series[float]":
        """Each die's mean. One that the log has not timed gets the plant's, unless that is over the stated speed."""
        means = self._timed.groupby("die")["speed"].mean()
        return dies.map(means).astype(float).fillna(min(means.mean(), 1.0) if len(means) else 1.0)

    @cached_property
    def pace(self) -> pd.DataFrame:
        """Machine × shift: its speed then, over its die's mean. That has the stops which nobody has logged."""
        timed = self._timed.assign(pace=self._timed["speed"] / self.speeds(self._timed["die"]))
        table = timed.pivot(index="machine", columns="shift", values="pace")
        return table.reindex(index=self.record.plant.machines["machine"], columns=self.record.shifts.index).fillna(1.0)

    @cached_property
    def ran_on(self) -> "pd.Series[bool]":
        """By run: whether it is known to have cast until its shift ended."""
        runs, waiting = self.runs, self._whole_shifts["die"][self._whole_shifts["waited"]]
        is_last = ~runs.duplicated(SLOT, keep="last")
        return is_last & runs["goes_on"] & runs["tool"].isin(self._timed["die"]) & ~runs["tool"].isin(waiting)

    def setup_factor(self, change: str) -> float:
        """How long each `change` took, over the stated time: by what its shift lost, on a machine that kept busy."""
        runs = self.runs.assign(busy_min=self.runs["cycles"] * self.runs["cycle_min"] / self.speeds(self.runs["tool"]))
        sums = runs.groupby(SLOT)[["busy_min", "tool_change", "insert_change"]].transform("sum")
        is_timed = runs[change] & (sums["tool_change"] + sums["insert_change"] == 1) & runs["was_busy"] & self.ran_on
        lost_min, stated_min = (runs["minutes"] - sums["busy_min"])[is_timed].sum(), runs["setup_min"][is_timed].sum()
        return float(max(lost_min / stated_min, 0.0)) if is_timed.sum() >= LEAST_CHANGES and stated_min else 1.0

    @cached_property
    def manned(self) -> "pd.Series[int]":
        """By shift: the machines that cast."""
        return self.runs.groupby("shift")["machine"].nunique().reindex(self.record.shifts.index, fill_value=0)

    def with_yield(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Rows of a `shift`, `product` and `step`, with their `scrap_rate` and the `cavities` that worked.

        They are those of the plant's own work in that shift; or else in that week, or in the whole log.
        """
        keys = rows[["shift", *WORK]].join(self.record.shifts["week"], on="shift")
        found = pd.DataFrame(np.nan, keys.index, ["scrap_rate", "cavities"])
        for yields in self._yields:
            found = found.fillna(keys.join(yields, on=[str(name) for name in yields.index.names]))
        return rows.assign(scrap_rate=found["scrap_rate"].fillna(0.0), cavities=found["cavities"])

    @cached_property
    def _yields(self) -> list[pd.DataFrame]:
        work = self.record.work.query("cycles > 0 and pieces > 0")
        work = work.assign(cavities=work["pieces"] / work["cycles"], runs=1)
        by_shift, weekly, overall, by_step = tables = [
            work.groupby(by).agg({"scrap": "sum", "pieces": "sum", "runs": "sum", "cavities": "median"})
            for by in ([*WORK, "shift"], [*WORK, "week"], WORK, ["step"])
        ]
        for table in tables:
            table["scrap_rate"] = (table["scrap"] / table["pieces"]).clip(upper=1)
        usual = weekly[[]].join(overall["scrap_rate"])["scrap_rate"]
        weekly["scrap_rate"] = usual + (weekly["scrap_rate"] - usual) * weekly["runs"] / (weekly["runs"] + USUAL_RUNS)
        return [by_shift, weekly, overall, by_step.drop(columns="cavities")]

    @cached_property
    def station_speeds(self) -> "pd.Series[float]":
        """By family."""
        books = self.record.books
        rates = station_rates(self.record.plant, records("step_log", books.step_log), books.memory.step_runs)
        return (rates["stated_cycle_min"] / rates["learnt_cycle_min"]).set_axis(pd.Index(rates["family"]))
