"""Run the compiled search: build a first plan, then cool it, on one core or two."""

import math
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from functools import partial
from itertools import groupby

import numpy as np

from meltplan.models.casting.evaluation import EvaluatedPlan, evaluate
from meltplan.models.casting.evaluator.kernels import cost_levels
from meltplan.models.casting.parameters import Parameters
from meltplan.models.casting.problem import CREW, Ints
from meltplan.models.casting.search import kernels
from meltplan.models.casting.search.loading import load, runs_of
from meltplan.models.casting.search.state import SearchState, empty_search
from meltplan.models.compiled.cooling import on_two_cores, stages


class Annealer:
    def __init__(
        self, start: EvaluatedPlan, rng: np.random.Generator, params: Parameters, machines: Ints | None = None
    ) -> None:
        """Begin from `start`, and add lots in due-date order for what it leaves unmet.

        With `machines`, only those are changed.
        """
        self.problem, self.rng, self.params = start.problem, rng, params
        self.search = search = empty_search(start.problem, start.runs, params.sliver_share)
        search.rng[0] = rng.integers(2**63)
        load(start, search)
        if machines is not None:
            search.open_only(machines)
        kernels.construct(search, search.milestones[np.argsort(search.milestones["shift"], kind="stable")])
        weights = params.move_weights
        weights = weights._replace(
            overtime=weights.overtime * bool(start.problem.overtime_min.any()),
            serve_pin=weights.serve_pin * bool(start.missed.any()),
        )
        self.move_weights = np.repeat(np.arange(len(weights)), weights)
        self.anneal(search, 0, 1.0)  # compiles now, if it must, and not on a cooling's clock

    @property
    def lots(self) -> int:
        return max(int(self.search.machine_states["lots"][self.search.machine_states["open"]].sum()), 1)

    def cost(self) -> float:
        """Of the plan that the search holds."""
        return self._totals()[0]

    def objective(self) -> float:
        """The cost with every price and charge, worked out anew. The moves' changes add up to its change."""
        return sum(self._totals())

    def _totals(self) -> tuple[float, float]:
        runs, terms = runs_of(self.search), np.zeros((len(self.problem.products), 3))
        prices = cost_levels(self.search.shop, terms) + runs["penalty"].sum()
        overtime = runs["overtime_min"].sum() * self.problem.settings.overtime_cost
        return float(terms.sum() + runs["setup_cost"].sum() + overtime), float(prices)

    def plan(self) -> EvaluatedPlan:
        return evaluate(self.problem, runs_of(self.search))

    def cool(self, hot: float, cold: float, moves: int, seconds: float = math.inf, cores: int = 2) -> Iterator[None]:
        """Anneal from `hot` to `cold`, for so many moves on each core or so many seconds. Yields after each stage."""
        params, quench = self.params, 1 - self.params.quench_share
        stage = max(min(moves // params.stages, params.longest_stage, int(min(seconds, 60) * 1500)), 1)
        work = self._as_replicas if cores > 1 and stage >= params.shortest_shared_stage else self._alone
        with ThreadPoolExecutor(1) as second_core:
            for leg, shares in groupby(
                stages(max(moves // stage, 1), seconds), lambda spent: int(params.syncs * spent / quench)
            ):
                if leg < params.syncs:
                    yield from work(second_core, (hot * (cold / hot) ** (spent / quench) for spent in shares), stage)
                else:
                    yield from self._alone(second_core, (1e-9 for _ in shares), stage)

    def anneal(self, search: SearchState, moves: int, temperature: float) -> float:
        """Returns what the moves that were kept added to the objective."""
        # Making a second machine give way pays where few machines fight over the melt.
        exhausted = search.shop.budgets_left[:CREW] < search.shop.modes["shot_kg"].max(initial=0)
        sharing = min(0.5, 2 * float(exhausted.mean()) / len(search.machine_states))
        return kernels.anneal(search, self.move_weights, moves, temperature, sharing, self.params.reach_lots)

    def _alone(self, second_core: Executor, temperatures: Iterable[float], moves: int) -> Iterator[None]:
        for temperature in temperatures:
            self.anneal(self.search, moves, temperature)
            yield

    def _as_replicas(self, second_core: Executor, temperatures: Iterable[float], moves: int) -> Iterator[None]:
        """Two copies go their own ways, and the one that ends cheaper goes on."""
        replicas, changes = (self.search, self.search.copy()), np.zeros(2)
        replicas[1].rng[0] = self.rng.integers(2**63)
        for temperature in temperatures:
            changes += on_two_cores(second_core, partial(self.anneal, moves=moves, temperature=temperature), replicas)
            self.search = replicas[changes.argmin()]
            yield
