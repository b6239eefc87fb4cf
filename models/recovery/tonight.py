"""Where the plant stands tonight, and what any schedule would leave it owing."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from meltplan.models.casting.problem import DAY, NONE, Floats, Problem, build_problem, open_orders
from meltplan.models.plant import Plant
from meltplan.models.quality.allowance import allowances
from meltplan.models.recovery.memory import Memory
from meltplan.models.recovery.scrap import Scrap, with_spares

DUST = 0.01  # pieces: what adding up fractions leaves behind
USUAL_SERVICE_LEVEL = 0.95  # once the logs have taught the scrap rates, unless the user sets another
SHORTAGE_WEIGHT = 10  # making up for scrap, a shortage weighs this many times its shortage_days


@dataclass(frozen=True, eq=False)
class Tonight:
    """Arrays are [product] or [product, shift], in the order of the plant's tables."""

    whole: Plant  # as read, with its past shifts
    plant: Plant  # the horizon, with the stock, dies and scrap rates that it starts from
    memory: Memory  # with the plan table in place of older plans
    cast: pd.DataFrame  # `logs.cast_runs`
    defects: pd.DataFrame  # `logs.defect_log`, and how much each has grown since last night: `added`
    deliveries: pd.DataFrame
    scrap: Scrap
    digests: dict[str, int]  # `news.input_digests`
    notes: tuple[str, ...] = ()

    @property
    def changed(self) -> set[str]:
        """The topics of the input that differ from last night's."""
        before = self.memory.digests
        return {topic for topic, now in self.digests.items() if before.get(topic, now) != now}

    @property
    def has_heard(self) -> bool:
        """Whether there is anything in the logs, the stock or the recovery settings that no plan has yet answered."""
        return not self.memory.digests or bool(self.changed & {"logs", "stock", "recovery"})

    @cached_property
    def problem(self) -> Problem:
        return build_problem(self.plant)

    @cached_property
    def released_shifts(self) -> "pd.Series[bool]":
        """Which shifts of the horizon the released plan speaks for."""
        known = self.memory.shifts
        return self.plant.shifts["shift"].isin(known["shift"][known["planned"]])

    @cached_property
    def released(self) -> pd.DataFrame | None:
        """What is left of the released plan."""
        runs = self.memory.runs[self.memory.runs["shift"].isin(self.plant.shifts["shift"])]
        return runs.drop(columns="scrap_rate").reset_index(drop=True) if self.released_shifts.any() else None

    @property
    def frozen(self) -> int:
        return min(self.plant.settings.frozen_shifts, int(self.released_shifts.cumprod().sum()))

    @property
    def later_shifts(self) -> "pd.Series[str]":
        """Those that tomorrow night can still change."""
        shifts = self.plant.shifts
        tomorrow: pd.Series[str] = shifts["shift"][shifts["start"] >= shifts["start"].iloc[0] + DAY]
        return tomorrow.iloc[self.plant.settings.frozen_shifts :]

    @cached_property
    def allowance(self) -> "pd.Series[float]":
        """Pieces to add to each order line, so that scrap leaves it met at the service level."""
        level = self.plant.settings.service_level or (USUAL_SERVICE_LEVEL if self.scrap.learnt else None)
        if level is None:
            return pd.Series(0.0, self.plant.orders.index)
        return allowances(self.plant.with_settings(service_level=level), self.scrap.rates)

    @cached_property
    def cushion(self) -> Floats:
        """The allowances of the orders due by the end of each shift. Only "replan" keeps them topped up."""
        if self.plant.settings.recovery != "replan" or not self.allowance.any():
            return np.zeros((len(self.problem.products), len(self.problem.days)))
        orders = open_orders(self.plant).query(f"due_shift != {NONE}")
        products = self.problem.product_names.get_indexer(pd.Index(orders["product"]))
        return self._so_far(products, orders["due_shift"].to_numpy(), self.allowance[orders.index].to_numpy())

    def wary(self, plant: Plant) -> Plant:
        """Once there has been scrap, a shortage is worth more to avoid than its late cost says."""
        if not (self.defects["kind"] == "scrap").any():
            return plant
        days = SHORTAGE_WEIGHT * max(plant.settings.shortage_days, 1)
        return replace(plant, settings=plant.settings.model_copy(update={"shortage_days": days}))

    def aim(self, allowances: Floats) -> Plant:
        """The plant to solve, with so many allowances [product]. With no logs or service level, just `plant`."""
        wary = self.wary(self.plant)
        if not self.allowance.any() and wary is self.plant:
            return self.plant
        plant = replace(wary, routings=self.scrap.routings)
        products = self.problem.product_names.get_indexer(pd.Index(plant.orders["product"]))
        return with_spares(plant, self.allowance * allowances[products])

    def good(self, schedule: pd.DataFrame) -> Floats:
        """[run]: expected good pieces; none where a routing has gone."""
        pairs = zip(schedule["product"], schedule["machine"], strict=True)
        routes = np.array([self.problem.route_of.get(pair, NONE) for pair in pairs], dtype=np.int64)
        return np.asarray(np.append(self.problem.routes["good_per_shot"], 0.0)[routes] * schedule["shots"].to_numpy())

    def balance(self, schedule: pd.DataFrame) -> Floats:
        """Pieces in hand at the end of each shift, less those that have fallen due."""
        problem, demands = self.problem, self.problem.demands
        products = problem.product_names.get_indexer(pd.Index(schedule["product"]))
        supply = self._so_far(
            products, problem.shift_names.get_indexer(pd.Index(schedule["shift"])), self.good(schedule)
        )
        due = self._so_far(demands["product"], demands["shift"], demands["pieces"])
        return np.asarray(problem.products["stock"][:, None] + supply - due)

    def late(self, schedule: pd.DataFrame, allowances: float = 0) -> Floats:
        return np.maximum(allowances * self.cushion - self.balance(schedule), 0)

    def at_risk(self, schedule: pd.DataFrame) -> Floats:
        """Late pieces, counting the allowance of each product whose last run comes before the next night can act.

        Any other has a later run to make up its scrap in. With a `service_level`, every allowance counts.
        """
        runs_later = self.problem.product_names.isin(schedule["product"][schedule["shift"].isin(self.later_shifts)])
        counted = ~runs_later | (self.plant.settings.service_level is not None)
        return np.maximum(counted[:, None] * self.cushion - self.balance(schedule), 0)

    def accepted(self, column: str) -> Floats:
        """The pieces that the released plan knowingly left "late" or "at_risk"."""
        problem, rows = self.problem, self.memory.backlog
        products = problem.product_names.get_indexer(pd.Index(rows["product"]))
        shifts = problem.shift_names.get_indexer(pd.Index(rows["shift"]))
        known = (products != NONE) & (shifts != NONE)
        pieces = np.zeros((len(problem.products), len(problem.days)))
        pieces[products[known], shifts[known]] = rows[column].to_numpy()[known]
        return pieces

    def by_product(self, rows: pd.DataFrame, column: str) -> Floats:
        totals = rows.groupby("product")[column].sum().reindex(self.problem.product_names, fill_value=0)
        return totals.to_numpy(dtype=np.float64)

    def _so_far(self, products: np.ndarray, shifts: np.ndarray, pieces: np.ndarray) -> Floats:
        table = np.zeros((len(self.problem.products), len(self.problem.days)))
        np.add.at(table, (products, shifts), pieces)
        return table.cumsum(axis=1)


def listed(names: "list[str] | pd.Series[str]", most: int = 5) -> str:
    """Names for a sentence."""
    names = list(dict.fromkeys(names))
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")
