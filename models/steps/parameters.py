"""The tuning of the search at the stations. docs/developer/benchmarks.md has the measurements behind it."""

from dataclasses import dataclass
from typing import NamedTuple


class MoveWeights(NamedTuple):
    """How often each move is tried."""

    merge: int = 3
    relocate: int = 8
    eject: int = 5
    nudge: int = 1
    vary: int = 3


@dataclass(frozen=True)
class StepParameters:
    move_weights: MoveWeights = MoveWeights()  # noqa: RUF009
    follow_chance: float = 0.12  # that the batches which feed a moved one are moved with it

    # Shares of the time: for the search of all stages, and of that for rough batches.
    joint_share: float = 0.85
    joint_share_with_restarts: float = 0.7  # it pauses a die's lot for nothing, and the casting search closes the gaps
    joint_share_with_rules: float = 0.35  # which it leaves to the casting search, such as melt
    joint_share_without_setups: float = 0.1  # if the stations have none either, the presses decide the cost
    rough_share: float = 0.85
    overdraft_share: float = 0.75  # of the rough batches' time, in a first plan
    round_share: float = 0.5  # of the time that is left, for each turn of the presses or the stations
    first_round_share_with_rules: float = 0.85

    # Temperatures and the slack are shares of the usual set-up cost.
    hot: float = 0.25
    replan_heat: float = 0.12  # from a plan that is good already
    cold_share: float = 0.08  # of the first temperature: the last
    warm: float = 0.04  # the first and last temperature of a polish
    cold: float = 0.01
    slack: float = 0.5
    late_heat: float = 0.15  # of what a batch's time costs a late order: the first temperature, if that is higher
    overdraft: float = 0.3  # the first price of a shift's work that would start too soon
    overdraft_rise: float = 100.0  # the last, over the first
    relief: float = 3.0  # of the greater of the two: what a trial may cost at first, if it may save lateness later
    overloaded: float = 2.0  # a cooling that starts hotter ends too warm for the set-ups

    rough_min: float = 2400.0  # a batch's minutes at its slowest operation
    fine_min: float = 480.0
    finest_min: float = 30.0  # tried where orders are late, for as long as smaller batches help
    most_batches: int = 4_000  # up to which that is done

    moves_per_batch: int = 40_000  # in a cooling that time does not cut short
    few_batches: int = 100  # with fewer, each needs fewer moves
    polish_share: float = 0.03  # of those moves
    least_moves: int = 20_000  # however few `iterations` are set
    fruitless_coolings: int = 2  # in a row, after which the search has stalled
    stages: int = 200  # temperatures in a cooling, at the least
    shortest_stage: int = 1_000  # moves, after which the clock is read
    batches_to_share: int = 300  # between two cores. With fewer, their moves get in each other's way
