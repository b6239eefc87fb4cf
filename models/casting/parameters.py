"""The solver's tuning. docs/developer/benchmarks.md has the measurements behind it."""

from dataclasses import dataclass
from typing import NamedTuple


class MoveWeights(NamedTuple):
    """How often each move is tried."""

    relocate: int = 20
    swap: int = 20
    retime: int = 10
    merge: int = 8
    split: int = 10
    rebalance: int = 20
    dissolve: int = 5
    top_up: int = 5
    overtime: int = 12
    serve_pin: int = 2


@dataclass(frozen=True)
class Parameters:
    # Each part of the solver can be switched off, to measure what it adds.
    sequence: bool = True
    anneal: bool = True
    quantities_lp: bool = True
    milp: bool = True
    bound: bool = True

    # The search for sequences. Its temperatures and prices are shares of the usual set-up cost, first and last.
    sequence_share: float = 0.9  # of a cooling's time
    sequence_share_when_short_handed: float = 0.7  # only annealing can move an operator to another machine
    sequence_share_when_late: float = 0.4  # where lateness sets the scale: it cannot share a need between dies
    manning_share: float = 0.15  # of that, for the rough plan that says which machines get no operator
    late_scale_share: float = 0.2  # of the first plan's lateness per lot, which stands in for that cost if it is more
    sequence_moves_per_need: int = 60_000
    sequence_temperatures: tuple[float, float] = (0.6, 0.03)
    wait_costs: tuple[float, float] = (0.07, 4.0)  # for a shift's wait
    eject_chance: float = 0.45
    machines_to_share: int = 8  # between two cores
    polish_temperatures: tuple[float, float] = (0.02, 1.0)  # the least and the most at which annealing takes over
    polish_moves_per_lot: int = 2_000  # from the least; more from a higher one
    lots_to_resequence: int = 80  # in a released plan. With fewer, annealing does as well
    trial_share: float = 0.1  # of the time, for each search's first try at a released plan
    trial_reach: float = 0.04  # the share of the objective that a long search may gain over that

    # Annealing
    move_weights: MoveWeights = MoveWeights()  # noqa: RUF009
    reach_lots: float = 5.0  # a move that changes twice as many is tried one time in four
    moves_per_lot: int = 150_000  # in a cooling that time does not cut short
    short_moves_per_lot: int = 40_000  # for a small plant
    short_cooling_s: float = 4.0
    reheat_moves_per_lot: int = 4_000  # from a released or a sequenced plan
    reheat_temperatures: tuple[float, ...] = (0.04, 0.08)  # for a sequenced one: shares of the usual set-up cost
    restart_moves_per_lot: int = 6_000  # long coolings all end in one wide valley; short ones also find the narrow
    restarts_per_cooling: int = 6
    tidy_moves_per_lot: int = 300  # after the LP
    lp_s_per_lot: float = 0.0025  # kept back for the LP
    least_s: float = 0.03  # for a cooling, or for its LP
    crew_repairs: int = 8  # short searches for the shots that are lost while die changes wait for a crew
    fruitless_coolings: int = 3  # in a row, after which the search has stalled
    fruitless_restarts: int = 300
    hot_share: float = 1.0  # of the cost per lot: the first temperature
    warm_share: float = 0.05  # in its place, for a plan that comes from the search of all stages
    cold_share: float = 0.02  # of the usual set-up cost: the last
    sliver_share: float = 0.03  # of the usual set-up cost: the search's charge for a run that is a nuisance
    stages: int = 100  # temperatures in a cooling, at the least
    longest_stage: int = 15_000  # moves: some 40 ms, after which the clock is read
    shortest_shared_stage: int = 2_000  # moves that repay handing work to a second thread
    quench_share: float = 0.03  # the end of a cooling, which takes only improvements
    syncs: int = 8  # times in a cooling that two replicas both go on from the cheaper

    # The end of the search: a cooling for near misses, and the released lots put back
    last_share: float = 0.04  # of the time
    miss_share: float = 0.1  # of the usual set-up cost: its price for a due date that is missed
    miss_leeway: float = 0.001  # of the objective: the most that it may add
    miss_moves_per_lot: int = 600
    fruitless_restorings: int = 40  # in a row

    # The MILP
    tiny_cells: int = 60  # modes × shifts up to which a proof in whole shots is usual
    tiny_s: float = 10.0  # the most that it gets for that proof
    tiny_nodes: int = 200  # in place of seconds, where `iterations` are set
    small_cells: int = 1_000  # and up to which the MILP is worth a core; without carry-over, three times as many
    neighbourhood_s: float = 1.0
    patience_share: float = 0.05  # of the time limit: how long neighbourhoods may gain nothing
    patience_share_without_carry_over: float = 0.5
    longest_patience_s: float = 30.0
    head_start_s: float = 3.0  # for the search, so that the whole MILP has a good plan to start from
    fruitless_neighbourhoods: int = 200
    proof_in_reach: float = 0.02  # the gap under which the whole MILP keeps its core after the search has stalled

    bound_steps: int = 1_200
    moves_per_bound_step: int = 2_000  # where `iterations` are set
    bound_cpu_share: float = 0.1  # of the search's time: the most CPU that the bound takes
    bound_share: float = 0.6  # and the most of it that passes meanwhile


ANNEALING_ALONE = Parameters(sequence=False)  # for a search among fixed runs, which sequencing leaves out
