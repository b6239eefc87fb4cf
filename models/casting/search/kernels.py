"""What Python calls: load lots, build a first plan, anneal."""

import math

from meltplan.models.casting.evaluator.state import Record
from meltplan.models.casting.parameters import MoveWeights
from meltplan.models.casting.problem import Records
from meltplan.models.casting.search import moves, sizing
from meltplan.models.casting.search.drafting import draft_of, insert, resize
from meltplan.models.casting.search.product_lots import any_output, gather, place_of, shots_for, start_in_time
from meltplan.models.casting.search.state import SearchState
from meltplan.models.casting.search.trial import evaluate_move
from meltplan.models.compiled import hot, inner
from meltplan.models.compiled.reference import by_reference
from meltplan.models.compiled.rng import below, chance, uniform

ALWAYS, NEVER = math.inf, -math.inf
RELOCATE, SWAP, RETIME, MERGE, SPLIT, REBALANCE, DISSOLVE, TOP_UP, OVERTIME, SERVE_PIN = range(len(MoveWeights._fields))


@hot
def load(whole: SearchState, lots: Records, counts: Records) -> None:
    """Place each machine's given lots."""
    search = by_reference(whole)
    for machine in range(len(counts)):
        draft = draft_of(search, machine)
        search.edits[draft].lots = counts[machine]
        for position in range(counts[machine]):
            search.lots[len(counts) + draft, position] = lots[machine, position]
        evaluate_move(search, ALWAYS, math.inf)


@hot
def construct(whole: SearchState, milestones: Records) -> None:
    """Reach `milestones` in turn, each in the cheapest of a few plain ways."""
    search = by_reference(whole)
    for milestone in milestones:
        product = search.products[milestone.product]
        count = gather(search, product)
        missing = milestone.pieces - search.product_lots[count].supply_before
        best, least = -1, 0.0
        for way in range(2 * product.sources + 2 if missing > 0 else 0):
            _meet(search, product, count, missing, way)
            change = evaluate_move(search, NEVER, math.inf)
            if change < least:
                best, least = way, change
        if best >= 0:
            _meet(search, product, count, missing, best)
            evaluate_move(search, 0.0, math.inf)


@inner
def _meet(search: SearchState, product: Record, count: int, missing: float, way: int) -> None:
    """Two ways lengthen the product's last lot. Each source then has two: just in time, and after all other lots."""
    if way < 2 and count:
        last = search.product_lots[count - 1]
        search.edits[draft_of(search, last.machine)].leftward = 1.0 - way
        resize(search, last.machine, last.position, last.shots + shots_for(missing, last.good_per_shot))
    elif way >= 2:
        source = search.sources[product.first_source + way // 2 - 1]
        search.edits[draft_of(search, source.machine)].leftward = 1.0
        clock = start_in_time(search, product, source, search.product_lots[count].supply_before)
        if way % 2 and search.machine_states[source.machine].lots:
            clock = search.lots[source.machine, search.machine_states[source.machine].lots - 1].end
        insert(search, source.mode, shots_for(missing, source.good_per_shot), clock)


@hot
def anneal(
    whole: SearchState, move_weights: Records, count: int, temperature: float, sharing: float, reach: float
) -> float:
    """Try moves from `move_weights` on random lots, keeping those that pass Metropolis's test. Returns what they added.

    With chance `sharing`, a move also makes another machine give way. A move that shifts many lots is slow to try and
    seldom kept, so one that changes more than `reach` lots is tried the less often, the more it changes.
    """
    search = by_reference(whole)
    move, total = search.move[0], 0.0
    for _ in range(count if move.open_products else 0):
        _draft(search, move_weights[below(search.rng, len(move_weights))])
        if chance(search.rng, sharing):
            moves.give_way(search, search.open_machines[below(search.rng, move.open_machines)])
        # An extra lot costs one temperature here. Lots that need no die change are free, and would otherwise multiply.
        allowed = -math.log(1.0 - uniform(search.rng))
        for draft in range(move.edits):
            allowed -= search.edits[draft].lots - search.machine_states[search.edits[draft].machine].lots
        change = evaluate_move(search, temperature * allowed, reach / math.sqrt(1.0 - uniform(search.rng)))
        total += change if change < temperature * allowed else 0.0
    return total


@inner
def _draft(search: SearchState, kind: int) -> None:
    machine = search.open_machines[below(search.rng, search.move[0].open_machines)]
    position = below(search.rng, search.machine_states[machine].lots)
    if kind == SERVE_PIN:
        moves.serve_pin(search)
    elif kind == TOP_UP or search.machine_states[machine].lots == 0:
        sizing.top_up(search, search.products[search.open_products[below(search.rng, search.move[0].open_products)]])
    elif kind == RELOCATE:
        moves.relocate(search, machine, position)
    elif kind == SWAP:
        moves.swap(search, machine, position)
    elif kind == RETIME:
        moves.retime(search, machine, position)
    elif kind == OVERTIME:
        moves.change_overtime(search, machine, position)
    else:
        product = search.products[any_output(search, search.lots[machine, position].mode).product]
        lots = gather(search, product)
        place = place_of(search, lots, machine, position)
        if kind == SPLIT or lots == 1:
            sizing.split(search, product, place, lots)
        elif kind == DISSOLVE and lots > 2:
            sizing.dissolve(search, product, min(max(place, 1), lots - 2))
        elif kind == MERGE:
            sizing.merge(search, product, min(place, lots - 2))
        else:
            sizing.rebalance(search, product, min(place, lots - 2))
