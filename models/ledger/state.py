"""Where the plant stands tonight."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from meltplan.models.casting.problem import Floats, Problem
from meltplan.models.demand.schedules import Schedules
from meltplan.models.ledger.books import Books
from meltplan.models.ledger.memory import Memory
from meltplan.models.planning.draws import casting_problem
from meltplan.models.plant import Plant
from meltplan.models.rows import cells, rows, totals


@dataclass(frozen=True, eq=False)
class PlanningState:
    """Arrays are [product], in the order of the plant's table."""

    books: Books
    schedules: Schedules
    plant: Plant  # the books' horizon, with all its order lines, and the rates and buffers that it is planned with
    cast: pd.DataFrame  # the books' runs and defects, as tables
    defects: pd.DataFrame  # with how much each has grown since last night: `added`
    station_rates: pd.DataFrame
    station_speeds: dict[str, float]  # by family
    scrap_rates: pd.DataFrame
    output_rates: pd.DataFrame
    speeds: dict[str, float]  # by die: the output planned for, over what the stated cycles give
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    relaxed: Problem | None = None  # to plan with, in place of the plant's own

    @property
    def whole(self) -> Plant:
        return self.books.whole

    @property
    def memory(self) -> Memory:
        return self.books.memory

    def has_changed(self, topic: str) -> bool:
        return self.memory.digests.get(topic, self.books.digests[topic]) != self.books.digests[topic]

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
        uncast = self._in_order((run.product, run.pieces_before - run.pieces) for run in self.books.cast)
        scrap = ((one.product, one.added) for one in self.books.defects if one.kind == "scrap" and not one.step)
        return np.maximum(uncast + self._in_order(scrap), 0)

    @property
    def is_surprised(self) -> bool:
        """Whether any run has cast other than last night thought. Even at the same stock, the dies are then not."""
        return any(abs(run.pieces - run.pieces_before) > 1e-6 for run in self.books.cast)

    @property
    def uncounted_scrap(self) -> Floats:
        """What the ledger has taken off the stock, since that was counted without it."""
        return self._in_order((lot.product, max(-lot.uncounted, 0)) for lot in self.books.good)

    @property
    def unplanned_scrap(self) -> Floats:
        """All the ledger's scrap beyond what the plans reckoned with; negative if there was less."""
        reckoned = self._in_order((run.product, run.pieces * (1 - run.scrap_rate)) for run in self.books.cast)
        return reckoned - self._in_order((lot.product, lot.good) for lot in self.books.good)

    def by_product(self, table: pd.DataFrame, column: str) -> Floats:
        return self._in_order(rows(table, ["product", column]))

    def _in_order(self, amounts: Iterable[tuple[str, float]]) -> Floats:
        found = totals(amounts)
        return np.array([found[product] for product in cells(self.plant.products, "product")], np.float64)
