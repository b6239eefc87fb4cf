"""Book runs against the resources, and cost only the stock levels that they change."""

from meltplan.models.casting.evaluator.state import Record, State
from meltplan.models.casting.problem import CREW, EPS_PIECES, NEGLIGIBLE_PIECES, NO_LIMIT, NONE, OPERATORS
from meltplan.models.compiled import inlined, inner


@inlined
def take_resources(state: State, run: Record, sign: int) -> None:
    """Charge a run to the budgets and to its die (sign 1), or hand them back (sign -1)."""
    mode, totals = state.modes[run.mode], state.totals[0]
    state.budgets_left[mode.alloy, run.shift] -= sign * (run.shots + run.warmup_shots) * mode.shot_kg
    state.budgets_left[CREW, run.shift] -= sign * run.setup_min
    if totals.has_operators and run.shots:
        slot = state.slots[mode.machine, run.shift]
        tended = (slot.casting_runs + sign > 0) - (slot.casting_runs > 0)
        state.budgets_left[OPERATORS, run.shift] -= tended * state.machines[mode.machine].operators
        slot.casting_runs += sign
    mounting, use = state.tallies[state.mountings[run.mode], run.shift], state.die_use[mode.die, run.shift]
    use.free -= (mounting.claims + sign > 0) - (mounting.claims > 0)
    mounting.claims += sign
    if state.dies[mode.die].service_shots != NO_LIMIT and (run.setup_min or run.shots or run.warmup_shots):
        use.shots += sign * run.shots
        use.runs += sign
        use.carried += sign * (run.carried and run.opens_shift)
    if totals.has_cells:
        state.tallies[run.mode, run.shift].shots += sign * run.shots


@inlined
def book(state: State, run: Record, sign: int) -> None:
    """Add a run to the pending change (sign 1), or take one out (sign -1)."""
    totals, mode = state.totals[0], state.modes[run.mode]
    totals.change += sign * (run.setup_cost + run.overtime_min * totals.overtime_cost + run.penalty)
    if totals.has_cells:
        shots = state.tallies[run.mode, run.shift].shots
        totals.change += cell_price(state, run.mode, run.shift, shots + sign * run.shots)
        totals.change -= cell_price(state, run.mode, run.shift, shots)
    take_resources(state, run, sign)
    for place in range(mode.first_output, mode.first_output + mode.outputs if run.shots else 0):
        output = state.outputs[place]
        stock = state.stocks[output.product]
        if stock.first_changed == NONE:
            state.changed_products[totals.changed_products] = output.product
            totals.changed_products += 1
            stock.first_changed = stock.last_changed = run.shift
        stock.first_changed = min(stock.first_changed, run.shift)
        stock.last_changed = max(stock.last_changed, run.shift)
        state.levels[output.product, run.shift].change += sign * run.shots * output.good_per_shot


@inner
def cell_price(state: State, mode: int, shift: int, shots: int) -> float:
    """For departing from the baseline, and for falling under the least shots."""
    cell = state.cells[mode, shift]
    price: float = state.shifts[shift].change_cost if cell.baseline != NONE and shots != cell.baseline else 0.0
    if shots < cell.least:
        price += state.totals[0].missed_cell_cost * (1 - shots / cell.least)
    return price


@inlined
def level_costs(state: State, index: int, shift: int, net: float) -> tuple[float, float, float, float]:
    """The holding, late and safety cost of a product's net stock at a shift's end, and the prices beside them."""
    product, when = state.products[index], state.shifts[shift]
    held, missing = max(net, 0.0), max(-net, 0.0)
    if missing > 0 and state.stocks[index].weighted:
        missing = _weighted_backlog(state, index, shift, missing)
    level = state.levels[index, shift]
    lacking, charge = max(level.buffer - held, 0.0) * when.days, level.miss_price * (-net >= NEGLIGIBLE_PIECES)
    charge += product.excess_cost * max(held - level.ceiling, 0.0) * when.days
    if level.due_next - held >= NEGLIGIBLE_PIECES:
        charge += product.risk_cost + product.piece_risk_cost * (level.due_next - held)
    if shift == len(state.shifts) - 1:
        lacking += min(max(level.buffer + product.build_ahead - held, 0.0), product.build_ahead) * when.late_days
        charge += state.totals[0].sliver_cost * (missing > EPS_PIECES)  # a fraction short is still an order not met
    late = product.late_cost * missing * when.late_days
    return product.holding_cost * held * when.days, late, product.safety_cost * lacking, charge


@inner
def _weighted_backlog(state: State, index: int, shift: int, missing: float) -> float:
    """The missing pieces belong to the demands that fell due last. Stock below zero is no order: it weighs nothing."""
    stock, weighted = state.stocks[index], 0.0
    for place in range(stock.first_demand + stock.demands - 1, stock.first_demand - 1, -1):
        demand = state.demands[place]
        if demand.shift <= shift:
            pieces = min(missing, demand.pieces)
            weighted += pieces * demand.weight
            missing -= pieces
    return weighted


@inner
def pending_change(state: State) -> float:
    """What the pending change adds to the objective."""
    total: float = state.totals[0].change
    for entry in range(state.totals[0].changed_products):
        index = state.changed_products[entry]
        stock, gain = state.stocks[index], 0.0
        for shift in range(stock.first_changed, len(state.shifts)):
            level = state.levels[index, shift]
            gain += level.change
            if abs(gain) > EPS_PIECES / 10:
                holding, late, safety, charge = level_costs(state, index, shift, level.net + gain)
                total += holding + late + safety + charge - level.cost
            elif shift >= stock.last_changed:
                break
    return total


@inner
def settle(state: State, keep: bool) -> None:
    """Write the pending change into the stock levels, or forget it."""
    totals = state.totals[0]
    for entry in range(totals.changed_products):
        index = state.changed_products[entry]
        stock, gain = state.stocks[index], 0.0
        for shift in range(stock.first_changed, len(state.shifts) if keep else stock.last_changed + 1):
            level = state.levels[index, shift]
            gain += level.change
            level.change = 0.0
            if keep and abs(gain) > EPS_PIECES / 10:
                level.net += gain
                holding, late, safety, charge = level_costs(state, index, shift, level.net)
                level.cost = holding + late + safety + charge
        stock.first_changed = NONE
    totals.changed_products, totals.change = 0, 0.0
