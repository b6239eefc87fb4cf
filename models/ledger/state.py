"""Where the plant stands tonight."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from meltplan.models.casting.problem import Floats, Problem
from meltplan.models.ledger.memory import Memory
from meltplan.models.ledger.work_in_progress import Progress
from meltplan.models.planning.draws import casting_problem
from meltplan.models.plant import Plant


@dataclass(frozen=True, eq=False)
class PlanningState:
    """Arrays are [product], in the order of the plant's table."""

    whole: Plant  # as read, with its past shifts
    plant: Plant  # the horizon, with the stock, dies, rates and buffers that it starts from
    memory: Memory  # last night's, with the plan table in place of older plans
    adopted: bool  # the released plan is the plant's plan table, and no night has built on it yet
    cast: pd.DataFrame  # `runs.cast_runs`
    good: pd.DataFrame  # `runs.good_pieces`
    defects: pd.DataFrame  # `runs.defect_log`, and how much each has grown since last night: `added`
    deliveries: pd.DataFrame
    die_counts: pd.DataFrame
    progress: Progress | None  # of the pieces through the steps, in a plant that has any
    step_log: pd.DataFrame  # this and the next are memory's tables
    stations: pd.DataFrame
    station_rates: pd.DataFrame
    station_speeds: dict[str, float]  # by family
    scrap_rates: pd.DataFrame
    output_rates: pd.DataFrame
    speeds: dict[str, float]  # by die: the output planned for, over what the stated cycles give
    digests: dict[str, int]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    relaxed: Problem | None = None  # to plan with, in place of the plant's own

    def has_changed(self, topic: str) -> bool:
        return self.memory.digests.get(topic, self.digests[topic]) != self.digests[topic]

    @cached_property
    def problem(self) -> Problem:
        return self.relaxed or casting_problem(self.plant)

    @cached_property
    def released_shifts(self) -> "pd.Series[bool]":
        """Which shifts of the horizon the released plan speaks for."""
        known = self.memory.shifts
        return self.plant.shifts["shift"].isin(known["shift"][known["planned"]])

    @cached_property
    def released(self) -> pd.DataFrame | None:
        """What is left of the released plan."""
        runs = self.memory.runs[self.memory.runs["shift"].isin(self.plant.shifts["shift"])]
        runs = runs.drop_duplicates(["shift", "machine", "position"], ignore_index=True)
        return runs if self.released_shifts.any() else None

    @property
    def released_steps(self) -> pd.DataFrame | None:
        """What is left of the released step plan."""
        runs = self.memory.step_runs
        known = self.released is not None and len(self.memory.piece_counts) > 0
        return runs[runs["start"] >= self.plant.shifts["start"].iloc[0]] if known else None

    @property
    def casting_defects(self) -> pd.DataFrame:
        return self.defects[self.defects["step"].isna()]

    @property
    def frozen(self) -> int:
        return min(self.plant.settings.frozen_shifts, int(self.released_shifts.cumprod().sum()))

    @property
    def lost(self) -> Floats:
        """Pieces that last night counted on, and that have since been scrapped or were never cast."""
        uncast = self.by_product(self.cast.assign(lost=self.cast["pieces_before"] - self.cast["pieces"]), "lost")
        return np.maximum(uncast + self.by_product(self.casting_defects.query("kind == 'scrap'"), "added"), 0)

    @property
    def unplanned_scrap(self) -> Floats:
        """All the ledger's scrap beyond what the plans reckoned with; negative if there was less."""
        reckoned = self.cast.assign(good=self.cast["pieces"] * (1 - self.cast["scrap_rate"]))
        return self.by_product(reckoned, "good") - self.by_product(self.good, "good")

    def by_product(self, rows: pd.DataFrame, column: str) -> Floats:
        totals = rows.groupby("product")[column].sum().reindex(self.plant.products["product"], fill_value=0)
        return totals.to_numpy(dtype=np.float64)
