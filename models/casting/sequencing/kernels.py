"""What Python calls: make a first sequence, and anneal."""

import math

from meltplan.models.casting.problem import NONE, Records
from meltplan.models.casting.sequencing import moves
from meltplan.models.casting.sequencing.booking import rebook
from meltplan.models.casting.sequencing.state import Sequences
from meltplan.models.casting.sequencing.timing import retime
from meltplan.models.compiled import hot, inner
from meltplan.models.compiled.reference import by_reference
from meltplan.models.compiled.rng import below, chance, uniform

RECUT, RELOCATE, REORDER = 0.4, 0.78, 0.93  # the moves' shares, added up; `delay` has the rest


@hot
def construct(whole: Sequences, modes: Records) -> None:
    """A lot for each need, in its [need] mode."""
    plan = by_reference(whole)
    for need in range(len(modes)):
        moves.insert(plan, need, need + 1, modes[need], moves.IN_TIME)
        _try(plan, math.inf, 0.0, 0.0)


@hot
def anneal(whole: Sequences, machines: Records, count: int, temperature: float, wait_cost: float, eject: float) -> None:
    """Try moves on random lots of `machines`, and keep those that pass Metropolis's test.

    Lots that need no die change are free and would multiply, so an extra lot costs one temperature. Every lot that a
    move inserts pushes out another with chance `eject`.
    """
    plan = by_reference(whole)
    move = plan.move[0]
    for _ in range(count):
        machine, draw = machines[below(plan.rng, len(machines))], uniform(plan.rng)
        if plan.machine_states[machine].lots == 0:
            continue
        position, move.last_machine = below(plan.rng, plan.machine_states[machine].lots), NONE
        if draw < RECUT:
            moves.recut(plan, machine, plan.lots[machine, position])
        elif draw < RELOCATE:
            moves.relocate(plan, machine, plan.lots[machine, position], NONE)
        elif draw < REORDER:
            moves.reorder(plan, machine, position)
        else:
            moves.delay(plan, machine, position)
        while move.last_machine != NONE and not move.blocked and chance(plan.rng, eject):
            moves.eject(plan)
        allowed = -math.log(1.0 - uniform(plan.rng))
        for draft in range(move.drafts):
            allowed -= plan.draft_states[draft].lots - plan.machine_states[plan.draft_states[draft].machine].lots
        _try(plan, temperature * allowed, temperature, wait_cost)


@inner
def _try(plan: Sequences, allowed: float, leeway: float, wait_cost: float) -> None:
    """Keep the drafts if they add less than `allowed`. Only those that come within `leeway` of it are booked."""
    move, change = plan.move[0], 0.0
    drafts, blocked, move.drafts, move.blocked = move.drafts, move.blocked, 0, False
    if blocked:
        return
    for draft in range(drafts):
        drafted = plan.draft_states[draft]
        drafted.cost = retime(plan, drafted.machine, draft, drafted.lots)
        change += drafted.cost - plan.machine_states[drafted.machine].cost
    if change >= allowed + leeway:
        return
    if change + wait_cost * rebook(plan, drafts, 1) >= allowed:
        rebook(plan, drafts, -1)
        return
    for draft in range(drafts):
        drafted = plan.draft_states[draft]
        plan.machine_states[drafted.machine].lots, plan.machine_states[drafted.machine].cost = (
            drafted.lots,
            drafted.cost,
        )
        for position in range(drafted.lots):
            lot = plan.lots[drafted.machine, position] = plan.drafts[draft, position]
            for need in range(lot.first, lot.stop):
                plan.machine_of[need] = drafted.machine
