"""What Python calls: load lots, build a first plan, anneal."""

import math

from meltplan.models.casting.search import moves
from meltplan.models.casting.search.board import Array, Board
from meltplan.models.casting.search.dice import below, chance, uniform
from meltplan.models.casting.search.drafting import draft_of, insert, resize
from meltplan.models.casting.search.family import gather, member_at, shots_for, start_in_time
from meltplan.models.casting.search.reference import by_reference
from meltplan.models.casting.search.trial import trial
from meltplan.models.compiled import hot, inner

ALWAYS, NEVER = math.inf, -math.inf
RELOCATE, SWAP, RETIME, MERGE, SPLIT, REBALANCE, DISSOLVE, TOP_UP, OVERTIME = range(9)


@hot
def construct(empty: Board, lots: Array, counts: Array, demands: Array, owners: Array) -> None:
    """Place each machine's given lots. Then meet `demands` in turn, each in the cheapest of a few plain ways."""
    board = by_reference(empty)
    for machine in range(len(counts)):
        draft = draft_of(board, machine)
        board.edits[draft].lots = counts[machine]
        for position in range(counts[machine]):
            board.lots[len(counts) + draft, position] = lots[machine, position]
        trial(board, ALWAYS)
    for index in demands:
        product = board.products[owners[index]]
        count = gather(board, product)
        supply = board.family[count].supply_before
        missing = board.demands[index].pieces - supply
        best, least = -1, 0.0
        for way in range(2 * product.routes + 1 if missing > 0 else 0):
            _meet(board, owners[index], count, missing, way)
            change = trial(board, NEVER)
            if change < least:
                best, least = way, change
        if best >= 0:
            _meet(board, owners[index], count, missing, best)
            trial(board, 0.0)


@inner
def _meet(board: Board, product_index: int, count: int, missing: float, way: int) -> None:
    """Way 0 enlarges the product's last lot. Each route then has two: just in time, and after all other lots."""
    if way == 0 and count:
        kin = board.family[count - 1]
        board.edits[draft_of(board, kin.machine)].leftward = 1.0
        resize(board, kin.machine, kin.index, kin.shots + shots_for(missing, kin.good_per_shot))
    elif way:
        route = board.products[product_index].first_route + (way - 1) // 2
        machine = board.routes[route].machine
        board.edits[draft_of(board, machine)].leftward = 1.0
        clock = start_in_time(board, route, board.family[count].supply_before)
        if way % 2 == 0 and board.machines[machine].lots:
            clock = board.lots[machine, board.machines[machine].lots - 1].end
        insert(board, route, shots_for(missing, board.routes[route].good_per_shot), clock)


@hot
def anneal(whole: Board, wheel: Array, count: int, temperature: float, sharing: float) -> float:
    """Try moves from `wheel` on random lots, keep those that pass Metropolis's test, and return the change in cost.

    With chance `sharing`, a move also makes another machine give way.
    """
    board = by_reference(whole)
    state, total = board.state[0], 0.0
    for _ in range(count):
        move = wheel[below(board.dice, len(wheel))]
        machine = board.open_machines[below(board.dice, state.open_machines)]
        position = below(board.dice, board.machines[machine].lots)
        if move == TOP_UP or board.machines[machine].lots == 0:
            moves.top_up(board, board.products[below(board.dice, len(board.products))])
        elif move == RELOCATE:
            moves.relocate(board, machine, position)
        elif move == SWAP:
            moves.swap(board, machine, position)
        elif move == RETIME:
            moves.retime(board, machine, position)
        elif move == OVERTIME:
            moves.change_overtime(board, machine, position)
        else:
            product = board.products[board.routes[board.lots[machine, position].route].product]
            lots = gather(board, product)
            member = member_at(board, lots, machine, position)
            if move == SPLIT or lots == 1:
                moves.split(board, product, member, lots)
            elif move == DISSOLVE and lots > 2:
                moves.dissolve(board, product, min(max(member, 1), lots - 2))
            elif move == MERGE:
                moves.merge(board, product, min(member, lots - 2))
            else:
                moves.rebalance(board, product, min(member, lots - 2))
        if chance(board.dice, sharing):
            moves.give_way(board, board.open_machines[below(board.dice, state.open_machines)])
        # An extra lot costs one temperature here. Lots that need no die change are free, and would otherwise multiply.
        allowed = -math.log(1.0 - uniform(board.dice))
        for draft in range(state.edits):
            allowed -= board.edits[draft].lots - board.machines[board.edits[draft].machine].lots
        change = trial(board, temperature * allowed)
        total += change if change < temperature * allowed else 0.0
    return total
