"""The search's state: each machine's lots, the runs that they make, and what those runs leave of each resource."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from meltplan.models.casting.problem import NONE, Floats, Ints, Problem

Array = NDArray[Any]
Record = Any  # one element of a record array: in compiled code, a pointer

DRAFTS = 3  # machines that one move may change
FAMILY = 4096  # lots of one product that a move chooses among


def _record(ints: str = "", floats: str = "") -> np.dtype[np.void]:
    return np.dtype([(name, "f8") for name in floats.split()] + [(name, "i8") for name in ints.split()], align=True)


# A lot is a route, a number of shots, the overtime that it may use and a start on its machine's clock, which counts
# working minutes only. The other fields say where that put it, and how many of the shots the horizon let it cast.
LOT = _record(
    "route shots cast first_shift last_shift first_run runs continues", "start end overtime_min last_used_min"
)
RUN = _record("route shift shots warmup_shots", "setup_min cost")
MACHINE = _record("lots mounted open", "setup_left_min clock_end")
SLOT = _record("", "start minutes overtime_min")
# A route in a shift. Runs claim a die through the machine's seat: the first of its routes that uses that die.
CELL = _record("claims shots pinned released")
LEVEL = _record("", "net change")
PRODUCT = _record(
    "first_route routes first_demand demands weighted first_changed last_changed", "stock holding_cost late_cost"
)
# `pieces` and `weighted_pieces` are totals up to and including this demand.
DEMAND = _record("shift", "pieces weighted_pieces weight")
SHIFT = _record("", "days late_days crew_left_min")
# Lots [first, old_stop) of a machine give way to lots [first, new_stop) of its draft.
EDIT = _record("machine lots runs first old_stop new_stop drags", "leftward")
KIN = _record("machine index shots", "moment supply_before good_per_shot")
STATE = _record(
    "edits changed_products blocked carry_over watched has_overtime open_machines",
    "change overtime_cost change_cost pin_cost sliver_cost",
)


class Board(NamedTuple):
    state: Array  # [1] STATE
    dice: Array  # [1] the random generator
    routes: Array  # problem.ROUTE
    seats: Array  # [route]
    products: Array  # PRODUCT
    demands: Array  # DEMAND
    shifts: Array  # SHIFT
    machines: Array  # MACHINE
    open_machines: Array  # those that moves may change
    slots: Array  # [machine, shift] SLOT
    lots: Array  # [machine, then draft; position] LOT
    runs: Array  # [machine, then draft; position] RUN
    cells: Array  # [route, shift] CELL
    levels: Array  # [product, shift] LEVEL: stock less backlog at the shift's end
    melt_left_kg: Array  # [alloy, shift]
    dies_left: Array  # [die, shift]
    edits: Array  # [draft] EDIT
    changed_products: Array
    family: Array  # KIN: the lots of one product, in order of time

    def copy(self) -> "Board":
        return Board(*(array.copy() for array in self))


def empty_board(problem: Problem, released: Ints, change_cost: float) -> Board:
    """A board with no lots. `released` holds [route, shift] shots from which it costs `change_cost` to depart."""
    machine_count, shift_count = problem.minutes.shape
    products, demands, levels = _stock(problem)
    slots = _slots(problem)
    machines = _filled(MACHINE, mounted=problem.mounted, setup_left_min=problem.setup_left_min, open=1)
    machines["clock_end"] = slots["start"][:, -1] + slots["minutes"][:, -1]
    routes = problem.routes
    routed_demands = np.bincount(routes["machine"], products["demands"][routes["product"]] + 1, machine_count)
    released_runs = np.bincount(routes["machine"], ((released > 0) | (problem.pinned > 0)).sum(axis=1), machine_count)
    room = int(2 * routed_demands.max() + released_runs.max()) + 2 * shift_count + 8
    _, first, seat = np.unique(
        routes["die"] * machine_count + routes["machine"], return_index=True, return_inverse=True
    )
    return Board(
        state=_state(problem, change_cost),
        dice=np.ones(1, np.uint64),
        routes=routes,
        seats=first[seat].astype(np.int64),
        products=products,
        demands=demands,
        shifts=_filled(SHIFT, days=problem.days, late_days=problem.late_days, crew_left_min=problem.crew_min),
        machines=machines,
        open_machines=np.arange(machine_count, dtype=np.int64),
        slots=slots,
        lots=np.zeros((machine_count + DRAFTS, room), LOT),
        runs=np.zeros((machine_count + DRAFTS, 2 * (room + shift_count)), RUN),
        cells=_filled(CELL, pinned=problem.pinned, released=released),
        levels=levels,
        melt_left_kg=problem.melt_kg.copy(),
        dies_left=problem.dies.astype(np.int64),
        edits=np.zeros(DRAFTS, EDIT),
        changed_products=np.zeros(len(products), np.int64),
        family=np.zeros(FAMILY, KIN),
    )


def _state(problem: Problem, change_cost: float) -> Array:
    idle_cost = problem.stock_cost(np.zeros_like(problem.due_pieces))
    pin_cost = 10 * (idle_cost + problem.routes["setup_cost"].sum() + change_cost + 1)
    return _filled(
        STATE,
        carry_over=[problem.settings.carry_over],
        watched=change_cost > 0 or (problem.pinned != NONE).any(),
        has_overtime=problem.overtime_min.any(),
        open_machines=len(problem.mounted),
        overtime_cost=problem.settings.overtime_cost,
        change_cost=change_cost,
        pin_cost=pin_cost,
        sliver_cost=0.03 * problem.routes["setup_cost"].mean(),
    )


def _slots(problem: Problem) -> Array:
    # Overtime gets one minute on the clock, so that a lot can be told to start in it.
    span: Floats = problem.minutes + (problem.overtime_min > 0)
    return _filled(SLOT, start=span.cumsum(axis=1) - span, minutes=problem.minutes, overtime_min=problem.overtime_min)


def _stock(problem: Problem) -> tuple[Array, Array, Array]:
    wanted, count = problem.demands, len(problem.products)
    products = _filled(PRODUCT, **{name: problem.products[name] for name in ("stock", "holding_cost", "late_cost")})
    for what, owners in (("route", problem.routes["product"]), ("demand", wanted["product"])):
        products[f"first_{what}"] = np.searchsorted(owners, np.arange(count))
        products[f"{what}s"] = np.bincount(owners, minlength=count)
    products["weighted"] = np.bincount(wanted["product"], wanted["weight"] != 1, count) > 0
    products["first_changed"] = NONE
    demands = _filled(DEMAND, shift=wanted["shift"], weight=wanted["weight"])
    for total, pieces in (("pieces", wanted["pieces"]), ("weighted_pieces", wanted["pieces"] * wanted["weight"])):
        running = np.append(0, pieces.cumsum())
        demands[total] = running[1:] - running[products["first_demand"][wanted["product"]]]
    return products, demands, _filled(LEVEL, net=problem.products["stock"][:, None] - problem.due_pieces.cumsum(axis=1))


def _filled(dtype: np.dtype[np.void], **fields: Any) -> Array:
    records = np.zeros(np.broadcast_shapes(*map(np.shape, fields.values())), dtype)
    for name, values in fields.items():
        records[name] = values
    return records
