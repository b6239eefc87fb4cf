"""The mix of methods. docs/developer/benchmarks.md gives the measurements behind it."""

import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import cycle, islice

import numpy as np

from meltplan.models.casting import cooling
from meltplan.models.casting.bound import lower_bound
from meltplan.models.casting.bound.ascent import Effort
from meltplan.models.casting.incumbent import Incumbent, Limit
from meltplan.models.casting.milp.improve import fix_and_optimise, solve_whole
from meltplan.models.casting.restoring import restore_lots
from meltplan.models.casting.search.annealer import Annealer
from meltplan.models.casting.sequencing.fixed import Fixed
from meltplan.models.casting.sequencing.state import can_sequence

Cooling = Callable[[], object]


def optimise(incumbent: Incumbent) -> None:
    """Improve a valid plan, and its bound, until there is a proof, a stall or no more time."""
    problem, params = incumbent.problem, incumbent.params
    if not len(problem.modes):
        incumbent.raise_bound(incumbent.best.cost)
        return
    if params.milp and problem.cells.size <= params.tiny_cells:
        incumbent.report("whole MILP")
        if incumbent.repeatable:
            solve_whole(incumbent, None, whole_shots=True, nodes=params.tiny_nodes)
        else:
            solve_whole(incumbent, min(incumbent.seconds_left / 4, params.tiny_s), whole_shots=True)
        if incumbent.finished:
            return
    start, search, stalled = incumbent.best, _Search(incumbent), threading.Event()
    reserve_s = min(params.lp_s_per_lot * search.lots, params.last_share * incumbent.seconds_left)
    incumbent.deadline -= reserve_s
    with ThreadPoolExecutor(1) as second_core:
        try:
            # A proof ends the search, so a repeatable one must not race it.
            proving = None if incumbent.repeatable else second_core.submit(_prove, search, stalled)
            search.run()
        except BaseException:
            incumbent.deadline = 0
            raise
        finally:
            stalled.set()
        proving.result() if proving else _prove(search, stalled)
    incumbent.deadline += reserve_s
    if not incumbent.proven:
        limit = Limit(incumbent.deadline - reserve_s / 2 * bool(search.price), problem.settings.iterations, cores=1)
        cooling.mend_near_misses(incumbent, search.rng, limit, start.objective)
    if search.price:
        restore_lots(incumbent, start)


class _Search:
    """Which cooling comes next, and for how long."""

    def __init__(self, incumbent: Incumbent) -> None:
        problem, params, settings = incumbent.problem, incumbent.params, incumbent.problem.settings
        self.incumbent, self.params, self.rng = incumbent, params, np.random.default_rng(settings.seed)
        incumbent.report("first plan")
        began, first = time.monotonic(), Annealer(incumbent.best, self.rng, params)
        incumbent.deadline += max(time.monotonic() - began - 1, 0)  # that was compiling, which is no part of the search
        self.first_plan, self.lots, self.price = first.plan(), first.lots, float(problem.shifts["change_cost"].max())
        self.is_small = problem.cells.size <= params.small_cells * (1 if settings.carry_over else 3)
        self.restarts = self.is_small and settings.carry_over and not self.price
        # With a changeover table the MILP is too loose a relaxation to be worth a core.
        self.has_milp = params.milp and self.is_small and problem.changeovers.shape[1] == 1 and not incumbent.repeatable
        sequences = params.sequence and (not self.price or self.lots >= params.lots_to_resequence)
        self.fixed = Fixed(incumbent.best) if sequences else None
        self.sequences = self.fixed is not None and can_sequence(self.fixed.rest)
        cooling.offer(incumbent, self.first_plan, self.rng)
        self.hot = cooling.first_temperature(incumbent, self.lots)
        incumbent.report("annealing")

    def run(self) -> None:
        """Each search has its turn. Coolings and neighbourhoods then alternate, each until it stalls, while any gains.

        Where dies do not stay mounted the MILP is the stronger, and gets the patience; otherwise annealing does.
        """
        incumbent, params, settings = self.incumbent, self.params, self.incumbent.problem.settings
        coolings = self._later_coolings()
        for step in self._first_coolings(coolings):
            self._gains(step)
        while not (incumbent.finished or incumbent.repeatable):
            if self.has_milp:
                share = params.patience_share if settings.carry_over else params.patience_share_without_carry_over
                fix_and_optimise(incumbent, self.rng, min(share * settings.time_limit, params.longest_patience_s))
            patience = params.fruitless_restarts if self.restarts else params.fruitless_coolings
            if not (self._until_stalled(coolings, patience) and self.has_milp):
                return

    def _until_stalled(self, coolings: Iterator[Cooling], patience: int) -> bool:
        """Run them until so many in a row have gained nothing, and say whether any gained."""
        failures, gained = 0, False
        while failures < patience and (step := next(coolings, None)):
            failures = 0 if self._gains(step) else failures + 1
            gained |= not failures
        return gained

    def _gains(self, step: Cooling) -> bool:
        """Run a cooling, if there is time, and say whether it found a notably better plan."""
        gains = self.incumbent.gains
        if not self.incumbent.finished:
            step()
        return self.incumbent.gains > gains

    def _first_coolings(self, later: Iterator[Cooling]) -> Iterator[Cooling]:
        """A released plan is only warmed. It is sequenced anew at length only if a short trial comes near it."""
        params, incumbent = self.params, self.incumbent
        if self.price and self.sequences:
            yield partial(self._anneal, self.price, params.reheat_moves_per_lot, params.trial_share)
            if not incumbent.finished:
                trial = self._sequence(params.moves_per_lot, params.trial_share)
                if trial < incumbent.best.objective * (1 + params.trial_reach):
                    yield partial(self._sequence, params.moves_per_lot)
        else:
            yield from islice(later, 1 + self.sequences)

    def _later_coolings(self) -> Iterator[Cooling]:
        params, hot, setup_cost = self.params, self.hot, self.incumbent.problem.usual_setup_cost
        if self.price:
            for temperature in cycle((self.price, 3 * self.price, hot)):
                yield partial(self._anneal, temperature, params.reheat_moves_per_lot)
        elif self.sequences and not self.is_small:  # annealing from hot never catches up with sequencing there
            yield partial(self._until_stalled, self._sequencings(), params.fruitless_coolings)
            for share in cycle(params.reheat_temperatures):
                yield partial(self._anneal, share * setup_cost, params.reheat_moves_per_lot)
        usual = params.short_moves_per_lot if self.is_small else params.moves_per_lot
        lengths = (usual, *[params.restart_moves_per_lot] * (params.restarts_per_cooling * self.restarts))
        for temperature, moves_per_lot, sequenced in zip(
            cycle((hot, hot / 4, hot / 2)), cycle(lengths), cycle((self.sequences, False))
        ):
            yield (
                partial(self._sequence, moves_per_lot)
                if sequenced
                else partial(self._anneal, temperature, moves_per_lot)
            )

    def _sequencings(self) -> Iterator[Cooling]:
        """Two can end 2% apart, so another is tried if it fits, with time to spare for annealing."""
        incumbent = self.incumbent
        while True:
            began = time.monotonic()
            yield partial(self._sequence, self.params.moves_per_lot)
            if incumbent.repeatable or incumbent.seconds_left <= 1.3 * (time.monotonic() - began):
                return

    def _anneal(self, hot: float, moves_per_lot: int, share: float = 1.0) -> float:
        annealer = Annealer(self.first_plan if self.restarts else self.incumbent.best, self.rng, self.params)
        return cooling.anneal(self.incumbent, annealer, hot, self._limit(share), moves_per_lot)

    def _sequence(self, moves_per_lot: int, share: float = 1.0) -> float:
        assert self.fixed is not None
        return cooling.sequence(self.incumbent, self.fixed, self.rng, self.lots, self._limit(share), moves_per_lot)

    def _limit(self, share: float) -> Limit:
        """A small plant's coolings are many and short."""
        incumbent, params = self.incumbent, self.params
        seconds, moves = share * incumbent.seconds_left, incumbent.problem.settings.iterations
        if self.is_small and not moves:
            seconds = min(seconds, incumbent.seconds_left / 4 + params.least_s, params.short_cooling_s)
        cores = 1 if self.has_milp else 2  # the whole MILP has the other core
        return Limit(time.monotonic() + seconds, moves and max(round(share * moves), 1), cores)


def _prove(search: _Search, stalled: threading.Event) -> None:
    incumbent, params = search.incumbent, search.params
    if params.bound:
        effort = Effort.beside_search(params, incumbent.problem.settings.iterations, incumbent.seconds_left)
        incumbent.raise_bound(lower_bound(incumbent.problem, effort))
    if not search.has_milp:
        return

    def give_up(bound: float) -> bool:
        hopeless = stalled.is_set() and bound < incumbent.best.objective * (1 - params.proof_in_reach)
        return hopeless or incumbent.finished

    stalled.wait(min(incumbent.seconds_left / 10, params.head_start_s))
    if not incumbent.finished:
        solve_whole(incumbent, 0.96 * incumbent.seconds_left, whole_shots=False, give_up=give_up)
