"""A plan as compiled code holds it: each machine's runs, and what they leave of every resource."""

from typing import Any, NamedTuple

import numpy as np

from meltplan.models.casting.problem import NO_LIMIT, NONE, OPERATORS, Floats, Problem, Records, filled, record

Record = Any  # one element of an array of records: in compiled code, a pointer
Count = np.int32

# What kept a run from casting all that was asked of it.
LIMITS = ("", "machine", "furnace", "crew", "operators", "die", "service", "pin")
NO_STOP, NO_MINUTES, NO_MELT, NO_CREW, NO_OPERATOR, NO_DIE, NEEDS_SERVICE, RULED_OUT = range(len(LIMITS))

# One mode's work in one shift. A run with no minutes keeps a die on its idle machine.
RUN = record(
    setup_min=float,
    setup_cost=float,
    overtime_min=float,
    penalty=float,  # the price of a restart, and the search's charge for a sliver
    wait_min=float,  # for a crew. Compiled code leaves it at 0
    mode=Count,
    shift=Count,
    shots=Count,
    warmup_shots=Count,
    limit=np.int8,
    die_change=bool,
    carried=bool,  # its die was already on the machine
    opens_shift=bool,  # it is the first work of its machine in the shift
    may_service=bool,  # its die has stood long enough for a service, and gets a full set-up
    serviced=bool,  # its die comes back from the tool room
    flows=bool,  # it goes on from the machine's run in the shift before, with no stop
)
# Where a machine stands while its runs are placed one after another.
MACHINE_STATE = record(
    used_min=float,  # of the shift, idle time included
    setup_left_min=float,
    run_min=float,  # worked in this shift since the die went on
    idle_min=float,  # since the lot last worked
    machine=Count,
    row=Count,  # of `State.runs`, and the number of runs in it
    runs=Count,
    shift=Count,
    mounted=Count,
    predecessor=Count,
    to_minimum=Count,  # shots that the lot still lacks of its minimum
    rank=Count,  # the highest so far in this shift
    needs_warmup=bool,
    fresh_shift=bool,  # the machine has not yet worked in this shift
    started=bool,  # the lot has worked within the horizon
    flows=bool,
)
# A number of shots of one mode. The first four fields ask for it, and the others say where that put it.
LOT = record(
    start=float,  # on the machine's clock, which counts working minutes only
    overtime_min=float,  # that it may use
    mode=Count,
    shots=Count,
    end=float,
    last_used_min=float,
    last_run_min=float,
    cast=Count,  # fewer than its shots if the horizon ends first
    first_shift=Count,
    last_shift=Count,
    first_run=Count,
    runs=Count,
    predecessor=Count,  # of its set-up
    last_rank=Count,
    last_flows=bool,
    continues=bool,  # the lot before it has the same die
)
SLOT = record(start=float, minutes=float, overtime_min=float, casting_runs=int)  # a machine in a shift
TALLY = record(shots=Count, claims=Count)  # a mode in a shift; claims are counted on its `mounting`
DIE_USE = record(free=Count, shots=Count, runs=Count, carried=Count)  # a die in a shift
LEVEL = record(
    net=float,  # stock less backlog at a shift's end
    buffer=float,
    ceiling=float,
    due_next=float,  # the pieces that fall due in the next shift
    miss_price=float,  # of any backlog, in a shift in which an order falls due
    cost=float,
    change=float,
)
STOCK = record(
    first_demand=int,
    demands=int,
    weighted=bool,  # its missing pieces do not all weigh 1
    first_changed=int,  # the shifts that the pending change touches, or NONE
    last_changed=int,
)
TOTALS = record(
    change=float,  # what the pending change adds to the objective, stock aside
    changed_products=int,
    carry_over=bool,
    has_cells=bool,  # some cell has a bound or a baseline
    has_operators=bool,
    overtime_cost=float,
    missed_cell_cost=float,  # for a cell that gets none of its least shots
    sliver_cost=float,
)


class State(NamedTuple):
    # The problem's own arrays, which are never written to.
    products: Records
    machines: Records
    dies: Records
    shifts: Records
    modes: Records
    outputs: Records
    changeovers: Records
    demands: Records
    cells: Records
    mountings: Records  # [mode]: the first mode of its machine with the same die
    # What placing a run changes.
    totals: Records  # [1] TOTALS
    cursors: Records  # [row] MACHINE_STATE
    runs: Records  # [row, position] RUN; a row for each machine, and then any that the search needs
    slots: Records  # [machine, shift] SLOT
    tallies: Records  # [mode, shift] TALLY
    die_use: Records  # [die, shift] DIE_USE
    budgets_left: Records  # [resource, shift]
    stocks: Records  # [product] STOCK
    levels: Records  # [product, shift] LEVEL
    changed_products: Records

    def copy(self) -> "State":
        own = self._fields[self._fields.index("totals") :]
        return self._replace(**{name: getattr(self, name).copy() for name in own})


def clock_spans(problem: Problem) -> Floats:
    """[machine, shift]: its working minutes. Overtime gets one more, so that a lot can be told to start in it."""
    return problem.minutes + (problem.overtime_min > 0)


def empty_state(problem: Problem, rows: int, runs_in_row: int) -> State:
    """The state with no runs. Its levels are not yet costed."""
    modes, cells, products = problem.modes, problem.cells, len(problem.products)
    _, first, mounting = np.unique(modes["die"] * rows + modes["machine"], return_index=True, return_inverse=True)
    span, owners = clock_spans(problem), problem.demands["product"]
    return State(
        **{name: getattr(problem, name) for name in State._fields[: State._fields.index("mountings")]},
        mountings=first[mounting].astype(np.int64),
        totals=filled(
            TOTALS,
            carry_over=[problem.settings.carry_over],
            has_cells=((cells["least"] > 0) | (cells["most"] < NO_LIMIT) | (cells["baseline"] != NONE)).any(),
            has_operators=np.isfinite(problem.budgets[OPERATORS]).any(),
            overtime_cost=problem.settings.overtime_cost,
        ),
        cursors=np.zeros(rows, MACHINE_STATE),
        runs=np.zeros((rows, runs_in_row), RUN),
        slots=filled(
            SLOT, start=span.cumsum(axis=1) - span, minutes=problem.minutes, overtime_min=problem.overtime_min
        ),
        tallies=np.zeros(cells.shape, TALLY),
        die_use=filled(DIE_USE, free=problem.copies),
        budgets_left=problem.budgets.copy(),
        stocks=filled(
            STOCK,
            first_demand=np.searchsorted(owners, np.arange(products)),
            demands=np.bincount(owners, minlength=products),
            weighted=(np.bincount(owners, problem.demands["weight"] != 1, products) > 0)
            | (problem.products["stock"] < 0),
            first_changed=NONE,
        ),
        levels=filled(
            LEVEL,
            net=problem.products["stock"][:, None] - problem.due_so_far,
            buffer=problem.buffers,
            ceiling=problem.ceilings,
            due_next=np.pad(problem.due_pieces[:, 1:], ((0, 0), (0, 1))),
            miss_price=problem.miss_prices,
        ),
        changed_products=np.zeros(products, np.int64),
    )
