"""Planning around pins: a first plan that gives every cell its least shots, and what to do if there is none."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from meltplan.models.casting.evaluation import EvaluatedPlan, as_runs, evaluate
from meltplan.models.casting.parameters import Parameters
from meltplan.models.casting.problem import DEMAND, NEGLIGIBLE_PIECES, Problem, Records, filled
from meltplan.models.casting.search.annealer import Annealer
from meltplan.models.errors import Fault, InputError
from meltplan.models.plant import Plant

MOVES_PER_PIN = 3_000
ATTEMPTS = 4


class UnmetPins(InputError):
    """No plan was found that keeps every pin. `cells` names those missed by the best, as (shift, machine, product)."""

    def __init__(self, faults: list[Fault], cells: tuple[tuple[str, str, str], ...] = ()) -> None:
        super().__init__(faults)
        self.cells = cells


def keep_pins(plan: EvaluatedPlan, params: Parameters) -> EvaluatedPlan:
    """Raises UnmetPins if that cannot be done."""
    least = plan.problem.cells["least"]
    best = plan
    for attempt in _attempts(plan, params) if plan.missed.any() else ():
        best = min(attempt, best, key=lambda tried: (1 - tried.shots[tried.missed] / least[tried.missed]).sum())
        if not best.missed.any():
            break
    if not best.missed.any():
        return best
    problem, faults, cells = plan.problem, [], []
    for mode, shift in np.argwhere(best.missed):
        product = problem.product_names[problem.first_products[mode]]
        machine, name = problem.machine_names[problem.modes["machine"][mode]], problem.shift_names[shift]
        fault = (
            f"{product} on {machine} in {name} is pinned at {least[mode, shift]:,} shots, but "
            f"only {best.shots[mode, shift]:,} fit, given the time, the melt, the dies and any other pins"
        )
        faults.append(Fault("pins", fault, "Lower the shots, or move or remove the pin", column="shots"))
        cells += [(name, machine, problem.product_names[output]) for output in problem.yields[mode]]
    raise UnmetPins(faults, tuple(cells))


def without_pins(plant: Plant, unmet: UnmetPins, may_lapse: pd.DataFrame) -> tuple[Plant, pd.DataFrame]:
    """The plant without those of its unmet pins that are among the ones that `may_lapse`; and the pins taken out."""
    pins = plant.pins
    lapsing = pd.MultiIndex.from_frame(pins[["shift", "machine", "product"]]).isin(unmet.cells)
    lapsing &= pd.MultiIndex.from_frame(pins).isin(pd.MultiIndex.from_frame(may_lapse))
    return replace(plant, pins=pins[~lapsing]), pins[lapsing]


def without_buffers_before_pins(problem: Problem) -> Problem:
    """Pinned pieces are cast in any case. To cast them once more for an earlier buffer would leave a surplus."""
    if not (pinned := problem.cells["least"]).any():
        return problem
    good = problem.good_from(pinned)
    to_come = good.sum(axis=1, keepdims=True) - good.cumsum(axis=1)
    wanted = (problem.due_so_far + problem.buffers).max(axis=1) + problem.products["build_ahead"]
    most = np.where(to_come > 0, wanted[:, None] - to_come - problem.due_so_far, np.inf)
    buffers = np.minimum(problem.buffers, most.clip(0))
    whole = (buffers == problem.buffers).all(axis=1)  # for the others, the planner has chosen to finish late
    risks = {name: problem.products[name] * whole for name in ("risk_cost", "piece_risk_cost")}
    return replace(problem.with_fields("products", **risks), buffers=buffers)


def waiting_for_pins(problem: Problem, plan: EvaluatedPlan) -> Problem:
    """Where `plan` leaves an order to a pinned run that is too late for it, the planner has chosen that.

    So those pieces fall due with that run, and are not cast a second time.
    """
    if not (pinned := problem.cells["least"]).any():
        return problem
    good, due = problem.good_from(pinned), problem.due_so_far
    to_come = good.sum(axis=1, keepdims=True) - good.cumsum(axis=1)
    wanted = (due + problem.buffers).max(axis=1) + problem.products["build_ahead"]
    waiting = np.minimum(plan.backlog, due - wanted[:, None] + to_come).clip(0)
    if not len(products := np.flatnonzero(waiting.max(axis=1) >= NEGLIGIBLE_PIECES)):
        return problem
    lines, moved = problem.demands, [problem.demands[~np.isin(problem.demands["product"], products)]]
    for product in products.tolist():
        own, by_shift = lines[lines["product"] == product], np.maximum.accumulate(due[product] - waiting[product])
        ends = np.union1d(own["pieces"].cumsum().round(6), by_shift[by_shift > 0].round(6))
        line = np.searchsorted(own["pieces"].cumsum().round(6), ends).clip(max=len(own) - 1)
        shift = np.searchsorted(by_shift.round(6), ends).clip(max=len(by_shift) - 1)
        pieces = np.diff(ends, prepend=0)
        moved.append(filled(DEMAND, product=product, shift=shift, pieces=pieces, weight=own["weight"][line]))
    demands = np.concatenate(moved).astype(DEMAND)
    return replace(problem, demands=demands[np.lexsort((-demands["weight"], demands["shift"], demands["product"]))])


def _attempts(plan: EvaluatedPlan, params: Parameters) -> Iterator[EvaluatedPlan]:
    """The pinned runs put into the plan; a search from there; and searches from the pinned runs alone."""
    problem, rng = plan.problem, np.random.default_rng(plan.problem.settings.seed)
    yield (overlaid := evaluate(problem, _with_pinned_runs(plan)))
    bare = replace(problem, demands=problem.demands[:0], buffers=0 * problem.buffers)
    alone = evaluate(
        bare,
        _with_pinned_runs(evaluate(bare, plan.runs[problem.cells["least"][plan.runs["mode"], plan.runs["shift"]] > 0])),
    )
    pins = int(overlaid.missed.sum()) + 3
    for attempt, start in enumerate([overlaid, *[alone] * ATTEMPTS]):
        annealer = Annealer(start, rng, params)
        cold = (problem.usual_setup_cost + 1) * params.cold_share
        hot = float(annealer.search.shop.totals["missed_cell_cost"][0]) / 10 if attempt > 1 else cold
        for _ in annealer.cool(hot, cold, MOVES_PER_PIN * pins * 2**attempt, cores=1):
            pass
        yield evaluate(problem, annealer.plan().runs)


def _with_pinned_runs(plan: EvaluatedPlan) -> Records:
    """Each missed cell gets its shots: in its own run if it has one, and otherwise first in the shift."""
    runs, lacking = plan.runs.copy(), (plan.problem.cells["least"] - plan.shots).clip(0)
    for run in runs[lacking[runs["mode"], runs["shift"]] > 0]:
        own = np.flatnonzero((runs["mode"] == run["mode"]) & (runs["shift"] == run["shift"]))[-1]
        runs["shots"][own] += lacking[run["mode"], run["shift"]]
        lacking[run["mode"], run["shift"]] = 0
    modes, shifts = np.nonzero(lacking)
    return np.concatenate([as_runs(mode=modes, shift=shifts, shots=lacking[modes, shifts]), runs])
