"""Run the compiled search for sequences, on one core or two, and turn its result into a plan."""

import math
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from meltplan.models.casting.evaluation import EvaluatedPlan
from meltplan.models.casting.needs import net_needs
from meltplan.models.casting.parameters import Parameters
from meltplan.models.casting.problem import Floats, Ints, Problem
from meltplan.models.casting.search.loading import place_lots
from meltplan.models.casting.sequencing import kernels
from meltplan.models.casting.sequencing.families import merged
from meltplan.models.casting.sequencing.fixed import Fixed
from meltplan.models.casting.sequencing.manning import manned
from meltplan.models.casting.sequencing.state import empty_sequences
from meltplan.models.compiled.cooling import between, stages


class Sequencer:
    def __init__(
        self, fixed: Fixed, rng: np.random.Generator, params: Parameters, busy_min: Floats | None = None
    ) -> None:
        """Begin with a lot for each need that the fixed runs leave, on its fastest machine."""
        self.fixed, self.rng, self.params = fixed, rng, params
        self.problem = problem = fixed.rest if busy_min is None else manned(fixed.rest, busy_min)
        self.sequences = sequences = empty_sequences(merged(problem), fixed.problem.cells["baseline"])
        sequences.rng[0] = rng.integers(2**63)
        self.ring, self.needs = _machine_ring(problem), len(sequences.needs) - 1
        fastest = sequences.product_modes[sequences.products["first_mode"][sequences.needs["product"][:-1]]]
        kernels.construct(sequences, fastest)
        self._anneal(None, 0, 1.0, 1.0)  # compiles now, if it must, and not on a cooling's clock

    def cost(self) -> float:
        """What the relaxation makes of the lots, with the fixed runs and the opening stock's holding cost."""
        return float(
            self.sequences.machine_states["cost"].sum() + net_needs(self.problem).stock_cost + self.fixed.cost()
        )

    def cool(self, scale: float, moves: int, seconds: float = math.inf, cores: int = 2) -> Iterator[None]:
        """Anneal for so many moves on each core, or so many seconds. Overdrawing a resource gets ever dearer.

        `scale` is what a lot in the wrong place costs. The last temperature goes by a set-up's cost in any case.
        """
        params, (hot, cold) = self.params, self.params.sequence_temperatures
        stage = max(min(moves // params.stages, params.longest_stage, int(min(seconds, 60) * 3000)), 1)
        shared = cores > 1 and stage >= params.shortest_shared_stage and len(self.ring) >= params.machines_to_share
        with ThreadPoolExecutor(1) as second_core:
            for spent in stages(max(moves // stage, 1), seconds):
                temperature = between(hot * scale, cold * self.problem.usual_setup_cost, spent)
                temperature /= 1 if spent < 1 - params.quench_share else 10
                wait_cost = scale * between(*params.wait_costs, spent) / self.problem.minutes.max()
                self._anneal(second_core if shared else None, stage, temperature, wait_cost)
                yield

    def busy_min(self) -> Floats:
        """[machine, shift]"""
        lots, edges = self.sequences.lots[:, :, None], self.sequences.slots["start"][:, None, :-1]
        is_lot = np.arange(lots.shape[1]) < self.sequences.machine_states["lots"][:, None]
        so_far = (edges - lots["start"] + lots["setup_min"]).clip(0, lots["setup_min"] + lots["casting_min"])
        return np.asarray(np.diff((so_far * is_lot[:, :, None]).sum(axis=1)))

    def plan(self) -> EvaluatedPlan:
        """The lots as the evaluator finds them. What overdraws a budget is cut: waiting would upset later lots."""
        machine_states, lots = self.sequences.machine_states, self.sequences.lots
        lots = lots[np.arange(lots.shape[1]) < machine_states["lots"][:, None]]
        unlimited = replace(self.problem, budgets=self.problem.budgets + math.inf)
        return self.fixed.joined(place_lots(unlimited, lots["mode"], lots["shots"], lots["start"] - lots["setup_min"]))

    def _anneal(self, second_core: Executor | None, moves: int, temperature: float, wait_cost: float) -> None:
        """With two cores, each takes half of the machines, and learns only afterwards what the other has booked."""
        whole, settings = self.sequences, (moves, temperature, wait_cost, self.params.eject_chance)
        if second_core is None:
            kernels.anneal(whole, self.ring, *settings)
            return
        sides = np.array_split(np.roll(self.ring, self.rng.integers(len(self.ring))), 2)
        first, second = halves = whole.for_thread(), whole.for_thread()
        for half, other_side in zip(halves, sides[::-1], strict=True):
            half.rng[0], half.machine_states["open"][other_side] = self.rng.integers(2**63), False
        other = second_core.submit(kernels.anneal, second, sides[1], *settings)
        kernels.anneal(first, sides[0], *settings)
        other.result()
        whole.budgets_left[:] = first.budgets_left + second.budgets_left - whole.budgets_left
        whole.dies_free[:] = first.dies_free + second.dies_free - whole.dies_free
        for half, side in zip(halves, sides, strict=True):
            whole.machine_states[side] = half.machine_states[side]


def _machine_ring(problem: Problem) -> Ints:
    """The machines in an order that keeps those with products in common together."""
    outputs, shape = problem.outputs, (len(problem.products), len(problem.machines))
    casts = sparse.csr_array(
        (np.ones(len(outputs)), (outputs["product"], problem.modes["machine"][outputs["mode"]])), shape
    )
    return reverse_cuthill_mckee((casts.T @ casts).tocsr(), symmetric_mode=True).astype(np.int64)
