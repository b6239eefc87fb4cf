"""Book runs against the resources, and cost only the stock levels that they change."""

from meltplan.models.casting.problem import NONE
from meltplan.models.casting.search.board import Board, Record
from meltplan.models.compiled import inner

DUST = 1e-7  # pieces


@inner
def take_resources(board: Board, run: Record, sign: int) -> None:
    """Charge a run to the melt, the crew and its die (sign 1), or hand them back (sign -1)."""
    route = board.routes[run.route]
    board.melt_left_kg[route.alloy, run.shift] -= sign * (run.shots + run.warmup_shots) * route.shot_kg
    board.shifts[run.shift].crew_left_min -= sign * run.setup_min
    seat = board.cells[board.seats[run.route], run.shift]
    board.dies_left[route.die, run.shift] -= (seat.claims + sign > 0) - (seat.claims > 0)
    seat.claims += sign
    if board.state[0].watched:
        board.cells[run.route, run.shift].shots += sign * run.shots


@inner
def book(board: Board, run: Record, sign: int) -> None:
    """Add a run to the pending move (sign 1), or take one out (sign -1)."""
    state, route = board.state[0], board.routes[run.route]
    state.change += sign * run.cost
    if state.watched:
        cell = board.cells[run.route, run.shift]
        state.change += _departure(state, cell, cell.shots + sign * run.shots) - _departure(state, cell, cell.shots)
    take_resources(board, run, sign)
    product = board.products[route.product]
    if product.first_changed == NONE:
        board.changed_products[state.changed_products] = route.product
        state.changed_products += 1
        product.first_changed = product.last_changed = run.shift
    product.first_changed = min(product.first_changed, run.shift)
    product.last_changed = max(product.last_changed, run.shift)
    board.levels[route.product, run.shift].change += sign * run.shots * route.good_per_shot


@inner
def _departure(state: Record, cell: Record, shots: int) -> float:
    price: float = state.change_cost if cell.released != NONE and shots != cell.released else 0.0
    if cell.pinned > 0:
        price += state.pin_cost * abs(shots - cell.pinned) / cell.pinned
    return price


@inner
def stock_cost_change(board: Board) -> float:
    """What the pending move adds to holding and late costs."""
    total = 0.0
    for entry in range(board.state[0].changed_products):
        index = board.changed_products[entry]
        product, gain, held, late = board.products[index], 0.0, 0.0, 0.0
        for shift in range(product.first_changed, len(board.shifts)):
            level = board.levels[index, shift]
            gain += level.change
            if shift >= product.last_changed and abs(gain) < DUST:
                break
            surplus = max(level.net + gain, 0.0) - max(level.net, 0.0)
            backlog = surplus - gain
            if product.weighted and abs(backlog) > DUST:
                backlog = _weighted_backlog(board, product, shift, level.net + gain)
                backlog -= _weighted_backlog(board, product, shift, level.net)
            held += surplus * board.shifts[shift].days
            late += backlog * board.shifts[shift].late_days
            if shift == len(board.shifts) - 1:  # a fraction of a piece short is still an order not met
                total += board.state[0].sliver_cost * ((level.net + gain < -DUST) - (level.net < -DUST))
        total += held * product.holding_cost + late * product.late_cost
    return total


@inner
def _weighted_backlog(board: Board, product: Record, shift: int, net: float) -> float:
    """The missing pieces belong to the demands that fell due last."""
    missing, weighted = max(-net, 0.0), 0.0
    for index in range(product.first_demand + product.demands - 1, product.first_demand - 1, -1):
        demand = board.demands[index]
        if demand.shift <= shift:
            before = board.demands[index - 1].pieces if index > product.first_demand else 0.0
            pieces = min(missing, demand.pieces - before)
            weighted += pieces * demand.weight
            missing -= pieces
    return weighted + missing


@inner
def close_ledger(board: Board, keep: bool) -> None:
    """Write the pending move into the stock levels, or forget it."""
    state = board.state[0]
    for entry in range(state.changed_products):
        index = board.changed_products[entry]
        product, gain = board.products[index], 0.0
        for shift in range(product.first_changed, len(board.shifts) if keep else product.last_changed + 1):
            level = board.levels[index, shift]
            gain += level.change
            level.change = 0.0
            if keep:
                level.net += gain
        product.first_changed = NONE
    state.changed_products = 0
    state.change = 0.0
