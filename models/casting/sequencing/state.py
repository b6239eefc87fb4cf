"""The relaxed plan as compiled code holds it: each machine's lots in order, and what they take of melt and dies."""

from typing import NamedTuple

import numpy as np

from meltplan.models.casting.evaluator.state import clock_spans
from meltplan.models.casting.problem import EPS_PIECES, NO_LIMIT, Floats, Problem, Records, filled, record
from meltplan.models.casting.sequencing.families import always_together

DRAFTS = 4  # machines that one move may change
AMPLE = 1e9  # of a resource that has no limit
SAME_SHOTS = 3  # times here are not exact, so a run this near to a released one counts as that run
BUCKETS = 4  # for each shift, in the table that finds the shift of a time

# Pieces of one product that are all wanted at the same times. Times are in days from the first shift's end.
NEED = record(
    product=int,
    aim_shift=int,  # by whose end a buffer or an order wants them
    due_shift=int,
    pieces=float,
    pieces_before=float,  # these two add up all earlier needs, of every product
    piece_days_before=float,  # pieces × the day on which they fall due
    ceiling_day=float,  # before which they are above the stock's ceiling
    late_cost=float,  # for a piece and a day
)
PRODUCT = record(first_need=int, stop_need=int, first_mode=int, modes=int)
PACE = record(
    shot_min=float, spare_min=float, piece_min=float, good_per_shot=float, kg_per_min=float
)  # a mode, in whole shots a shift
SLOT = record(
    start=float, day=float, day_minutes=float
)  # a machine's shift; day_minutes is `day` integrated to `start`
# A mode in a shift. Its prices are what casting there adds to those of a plan that casts nothing.
RELEASED = record(
    minutes=np.float32,  # of casting, in the released plan
    same_price=np.float32,  # for as many
    other_price=np.float32,
    price_before=np.float32,  # for casting all through every earlier shift
)
MACHINE_STATE = record(
    lots=int, cost=float, clock_end=float, shift_min=float, buckets_per_min=float, open=bool
)  # a machine
LOT = record(
    first=np.int32,  # it casts the needs [first, stop)
    stop=np.int32,
    mode=np.int32,
    after=np.int32,  # the mode for which its set-up was worked out
    shots=np.int32,
    casting_min=float,
    latest=float,  # the last start of casting that is in time, on the machine's clock
    delay_min=float,  # by which it may start later than that
    start=float,
    setup_min=float,
    setup_cost=float,
    stock_cost=float,
    costed_at=float,  # the start that `stock_cost` is for
)
DRAFT = record(machine=int, lots=int, cost=float)
MOVE = record(drafts=int, blocked=bool, last_machine=int, last_need=int)  # last_*: of the lot inserted last


class Sequences(NamedTuple):
    # The problem's own arrays.
    facts: Records
    machines: Records
    modes: Records
    shifts: Records
    dies: Records  # none, if none has services
    changeovers: Records
    # What is worked out from them once.
    needs: Records  # NEED, by product and then in order; and one more, for the totals
    products: Records  # PRODUCT
    product_modes: Records  # the modes by product, the fastest first
    paces: Records  # [mode] PACE
    slots: Records  # [machine, shift] SLOT; one more shift stands for "never", and another ends it
    released: Records  # [mode, shift] RELEASED; no modes if change has no price
    shift_at: Records  # [machine, bucket]
    wait_min: Records  # [resource]: about how long a machine would wait for one unit that is lacking
    # What a move changes. Two threads may share these, as long as no machine is open to both.
    lots: Records  # [machine, position] LOT
    machine_of: Records  # [need]
    # What each thread has to itself.
    machine_states: Records  # [machine] MACHINE_STATE
    budgets_left: Records  # [resource, shift]; below zero where they are overdrawn
    dies_free: Records  # [die, shift]
    move: Records  # [1] MOVE
    drafts: Records  # [draft, position] LOT
    draft_states: Records  # [draft] DRAFT
    rng: Records

    def for_thread(self) -> "Sequences":
        own = self._fields[self._fields.index("machine_states") :]
        return self._replace(**{name: getattr(self, name).copy() for name in own})


def can_sequence(problem: Problem) -> bool:
    """The relaxation knows nothing of dies that come off with each shift, or of a product in two families.

    Its temperatures are shares of a set-up's cost, so it needs one.
    """
    suits = problem.settings.carry_over and always_together(problem)
    return bool(suits and problem.usual_setup_cost and problem.minutes.any())


def empty_sequences(problem: Problem, baseline: Records) -> Sequences:
    """`baseline` has the [mode, shift] shots of the released plan."""
    (machines, shifts), count = problem.minutes.shape, len(problem.products)
    days = np.append(0, problem.shifts["late_days"].cumsum())
    usable = np.flatnonzero(problem.minutes[problem.modes["machine"]].any(axis=1))
    owners = problem.first_products[usable]
    needs = _needs(problem, days, np.unique(owners))
    edges = np.searchsorted(needs["product"][:-1], np.arange(count + 1))
    spans = clock_spans(problem)
    starts = np.column_stack([np.zeros(machines), spans.cumsum(axis=1), np.full(machines, np.inf)])
    day_minutes = np.pad((spans * days[:-1]).cumsum(axis=1), ((0, 0), (1, 1)))
    buckets_per_min = BUCKETS * shifts / starts[:, shifts].clip(1)
    marks = np.arange(BUCKETS * shifts + 1) / buckets_per_min[:, None]
    room = int(np.bincount(problem.modes["machine"][usable], np.diff(edges)[owners], 1).max()) + 1
    paces, shift_min = _paces(problem), problem.minutes.max()
    min_per_kg = np.full(len(problem.alloy_names), 1 / max(paces["kg_per_min"].mean(), 1e-9))
    return Sequences(
        facts=problem.products,
        machines=problem.machines,
        modes=problem.modes,
        shifts=problem.shifts,
        dies=problem.dies if (problem.dies["service_shots"] < NO_LIMIT).any() else problem.dies[:0],
        changeovers=problem.changeovers,
        needs=needs,
        products=filled(
            PRODUCT,
            first_need=edges[:-1],
            stop_need=edges[1:],
            first_mode=np.searchsorted(np.sort(owners), np.arange(count)),
            modes=np.bincount(owners, minlength=count),
        ),
        product_modes=usable[np.lexsort((paces["piece_min"][usable], owners))],
        paces=paces,
        slots=filled(SLOT, start=starts, day=np.append(days, 0), day_minutes=day_minutes),
        released=_released(problem, baseline, paces),
        shift_at=np.array([np.searchsorted(own[1:], at) for own, at in zip(starts, marks, strict=True)], np.int32),
        wait_min=np.append(min_per_kg, [1.0, shift_min]),
        lots=np.zeros((machines, room), LOT),
        machine_of=np.zeros(len(needs), np.int64),
        machine_states=filled(
            MACHINE_STATE, shift_min=shift_min, clock_end=starts[:, shifts], buckets_per_min=buckets_per_min, open=True
        ),
        budgets_left=problem.budgets.clip(max=AMPLE),
        dies_free=problem.copies.copy(),
        move=np.zeros(1, MOVE),
        drafts=np.zeros((DRAFTS, room), LOT),
        draft_states=np.zeros(DRAFTS, DRAFT),
        rng=np.ones(1, np.uint64),
    )


def _needs(problem: Problem, days: Floats, products: Records) -> Records:
    """Cut each product's supply wherever an order or a buffer is met. What is built ahead falls due at the end."""
    parts, last = [], len(problem.shifts) - 1
    for product in products.tolist():
        facts, demands = problem.products[product], problem.demands[problem.demands["product"] == product]
        due = problem.due_so_far[product]
        wanted = np.maximum.accumulate(due + problem.buffers[product])
        edges = np.concatenate(
            [[facts["stock"], wanted[-1] + facts["build_ahead"]], demands["pieces"].cumsum(), wanted]
        )
        edges = np.unique(edges[edges >= facts["stock"]].round(6))
        inside = edges[:-1] + EPS_PIECES
        weights = np.append(demands["weight"], 0)[np.searchsorted(demands["pieces"].cumsum(), inside)]
        ahead = inside > wanted[-1]
        ceilings = np.maximum.accumulate(due + problem.ceilings[product])
        parts.append(
            filled(
                NEED,
                product=product,
                aim_shift=np.searchsorted(wanted, inside).clip(max=last),
                due_shift=np.searchsorted(due, inside) - ahead,
                pieces=np.diff(edges),
                ceiling_day=days[np.searchsorted(ceilings, inside).clip(max=last)],
                late_cost=np.where(ahead, facts["safety_cost"], facts["late_cost"] * weights),
            )
        )
    needs = np.concatenate([*parts, np.zeros(1, NEED)], dtype=NEED)
    due_days = np.append(0, problem.shifts["days"].cumsum())[needs["due_shift"]]
    needs["pieces_before"][1:] = needs["pieces"][:-1].cumsum()
    needs["piece_days_before"][1:] = (needs["pieces"] * due_days)[:-1].cumsum()
    return needs


def _paces(problem: Problem) -> Records:
    """A shift holds only whole shots, which makes each take a little longer."""
    modes = problem.modes
    shift_min = problem.minutes.max(axis=1)[modes["machine"]]
    shot_min = np.maximum(shift_min / np.floor(shift_min / modes["cycle_min"] + 1e-9).clip(1), modes["cycle_min"])
    good = problem.outputs["good_per_shot"][modes["first_output"]]
    return filled(
        PACE,
        shot_min=shot_min,
        spare_min=np.where(shot_min < shift_min / 20, shot_min / 2, 0.0),
        piece_min=shot_min / good,
        good_per_shot=good,
        kg_per_min=modes["shot_kg"] / shot_min,
    )


def _released(problem: Problem, baseline: Records, paces: Records) -> Records:
    price = problem.shifts["change_cost"]
    if not price.any():
        return np.zeros((0, 0), RELEASED)
    minutes, added, kept = baseline * paces["shot_min"][:, None], price * (baseline == 0), -price * (baseline > 0)
    is_full = minutes > problem.minutes[problem.modes["machine"]] - SAME_SHOTS * paces["shot_min"][:, None]
    whole_shift = (added + kept * is_full) * (problem.minutes[problem.modes["machine"]] > 0)
    table = filled(RELEASED, minutes=minutes, same_price=added + kept, other_price=added)
    table = np.pad(table, ((0, 0), (0, 1)))
    table["price_before"][:, 1:] = whole_shift.cumsum(axis=1)
    return table
