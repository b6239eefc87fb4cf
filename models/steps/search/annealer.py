"""Run the compiled search on a network of batches, on one core or two."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np

from meltplan.models.calendar import DAY_MIN
from meltplan.models.casting.problem import NONE
from meltplan.models.compiled.cooling import between, on_two_cores, stages
from meltplan.models.steps.evaluator.rules import SHIFT_MIN
from meltplan.models.steps.network import Network
from meltplan.models.steps.parameters import StepParameters
from meltplan.models.steps.problem import EPS, NEVER
from meltplan.models.steps.search import kernels
from meltplan.models.steps.search.state import search_state


def with_all_placed(network: Network) -> Network:
    """Give a place to each batch that has none: the last steps first, and in order of time."""
    search, slots = search_state(network.state, 0), network.slots
    new = search.movable[slots["before"][search.movable] == NONE]
    depth = np.zeros(len(slots), np.int64)
    for index in range(len(slots) - 1, -1, -1) if len(new) else ():
        batch = network.state.batches[index]
        depth[index] = 1 + depth[network.state.takers["batch"][batch["first_taker"] : batch["last_taker"]]].max(
            initial=0
        )
    kernels.construct(search, new[np.lexsort((network.state.batches["aim"][new], slots["start"][new], depth[new]))])
    if (slots["before"][new] == NONE).any():
        network.list_by_start(np.ones(len(slots), bool))
    return network


def usual_cost(network: Network) -> float:
    """The scale of the temperatures: a set-up's cost or, where those are free, a little of a batch's other costs."""
    batches, setup_cost = network.state.batches, network.line.ways["setup_cost"][network.slots["way"]]
    if setup_cost.any():
        return float(setup_cost[setup_cost > 0].mean())
    return float(max(batches["holding"].sum() / max(len(batches), 1) * DAY_MIN, 1e-3 * late_scale(network), 1e-6))


def late_scale(network: Network) -> float:
    """About what it costs to make an order late by the time that one batch takes."""
    slots, batches, totals = network.slots, network.state.batches, network.state.totals[0]
    ordered, worked = batches["deadline"] < NEVER, slots["before"] != NONE
    if not (ordered.any() and worked.any()):
        return 0.0
    at_the_end = (batches["deadline"][ordered] >= totals["horizon_min"]).mean()
    rate = batches["late"][ordered].mean() * (network.line.pace + at_the_end * totals["shortage_min"] / SHIFT_MIN)
    return float(rate * (slots["pieces"] * network.line.ways["cycle_min"][slots["way"]])[worked].mean())


def lateness(network: Network) -> tuple[float, int]:
    """About what the late batches cost, and how many they are."""
    slots, batches, totals = network.slots, network.state.batches, network.state.totals[0]
    late_min = (slots["ready"] - batches["deadline"]).clip(0) * slots["delayed"]
    short = ((slots["ready"] - totals["horizon_min"]) / SHIFT_MIN).clip(0, 1) * (late_min > 0)
    return float(batches["late"] @ (late_min + short * totals["shortage_min"])), int((late_min > 2 * EPS).sum())


def cooled(
    network: Network,
    rng: np.random.Generator,
    params: StepParameters,
    temperatures: tuple[float, float],
    moves: int,
    seconds: float = math.inf,
    sharpness: tuple[float, float] = (1.0, 1.0),
    report: Callable[[], None] = lambda: None,
) -> Network:
    """A copy that has been annealed for so many moves on each core, or so many seconds.

    The second core tries moves on a copy. Few are kept, and the first then tries those again on the plan itself.
    """
    search, scale = search_state(network.state.copy(), int(rng.integers(2**63))), usual_cost(network)
    if not len(search.movable):
        return network
    weights = params.move_weights._replace(vary=params.move_weights.vary * bool(network.line.ways["variant"].any()))
    move_weights = np.repeat(np.arange(len(weights)), weights)
    stage = max(min(moves // params.stages, len(search.movable), int(min(seconds, 60) * 1000)), params.shortest_stage)
    totals, other, slack = search.shop.totals, search.copy(), params.slack * scale
    other.rng[0], first_price = rng.integers(2**63), totals["overdraft_price"][0]
    totals["most_relief"] = params.relief * max(scale, late_scale(network))
    with ThreadPoolExecutor(1) as second_core:
        for spent in stages(max(moves // stage, 1), seconds):
            totals["sharpness"] = sharpness[0] + spent * (sharpness[1] - sharpness[0])
            totals["overdraft_price"] = first_price * params.overdraft_rise**spent
            heat = between(*temperatures, spent) * (spent < 0.98)
            anneal = partial(kernels.anneal, move_weights, stage, heat, slack, params.follow_chance)
            if len(search.movable) < params.batches_to_share:
                anneal(search)
            else:
                for name in ("totals", "slots", "marks"):
                    getattr(other.shop, name)[:] = getattr(search.shop, name)
                on_two_cores(second_core, anneal, (search, other))
                kernels.repeat(search, other.links[: other.counts["links"][0]], slack)
            report()
    totals["sharpness"] = 1.0
    kernels.repeat(search, search.links[:0], 0.0)
    return replace(network, state=search.shop)
