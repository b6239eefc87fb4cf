"""Plan the foundry and the stations against one cost.

One search sizes and orders the lots of all stages, with the presses as simple stations. The casting search then makes
the castings exact for what the first steps take, and the stations are planned again for the castings as they really
come. Those two take turns for as long as the whole cost falls.
"""

import math
import time
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from meltplan.models.casting.build import build_problem, with_demand
from meltplan.models.casting.engine import optimise
from meltplan.models.casting.evaluation import EvaluatedPlan, as_runs, evaluate
from meltplan.models.casting.incumbent import Incumbent, Listener, Progress
from meltplan.models.casting.parameters import Parameters
from meltplan.models.casting.pins import UnmetPins, keep_pins, without_buffers_before_pins
from meltplan.models.casting.problem import CREW, NEGLIGIBLE_PIECES, NO_LIMIT, NONE, Floats, Problem, Records
from meltplan.models.casting.surplus import trim
from meltplan.models.errors import Fault
from meltplan.models.planning.draws import drawn_castings
from meltplan.models.planning.plan import Plan
from meltplan.models.plant import Plant
from meltplan.models.steps import guides
from meltplan.models.steps.batches import Batch
from meltplan.models.steps.build import build_line
from meltplan.models.steps.network import Network
from meltplan.models.steps.parameters import StepParameters
from meltplan.models.steps.plan import StepPlan
from meltplan.models.steps.problem import Line
from meltplan.models.steps.search.annealer import lateness
from meltplan.models.steps.solve import Searcher, follow

STEP_DEFAULTS = StepParameters()
QUICK_MOVES = 150_000  # for the stations alone, where no time limit is given
MOST_ROUNDS = 4
HELD_UP = 2.0  # die changes: the price of castings that come after a station wants them


class Staged(NamedTuple):
    plan: Plan
    kept: pd.DataFrame  # the frozen work at the stations that it had to keep


def with_steps(
    plant: Plant,
    casting: EvaluatedPlan,
    step_plan: pd.DataFrame | None = None,
    frozen: int = 0,
    good: Floats | None = None,
) -> Plan:
    """The casting plan as it is, with the work after it: `step_plan` as far as that can be done, or else a quick plan.

    `good` are the [product, shift] castings, where they are not those that the plan expects.
    """
    if not plant.has_steps:
        return Plan(casting)
    line = build_line(plant, casting.problem)
    line = _settled(line, casting) if good is None else line.with_castings(good)
    if step_plan is None:
        searcher = Searcher(np.random.default_rng(plant.settings.seed), STEP_DEFAULTS, QUICK_MOVES)
        guide = searcher.search(line, guides.with_pins(line, []), math.inf).guide()
    else:
        guide = guides.with_pins(line, guides.from_table(line, step_plan, frozen, exactly=True))
    return Plan(casting, StepPlan(follow(line, guide)))


def rearranged(plant: Plant, casting: EvaluatedPlan, step_plan: pd.DataFrame, frozen: int) -> StepPlan:
    """As `with_steps`, after a short search if that leaves an order late."""
    line = build_line(plant, casting.problem)
    network = follow(_settled(line, casting), guides.with_pins(line, guides.from_table(line, step_plan, frozen)))
    if lateness(network)[1]:
        searcher = Searcher(np.random.default_rng(plant.settings.seed), STEP_DEFAULTS, QUICK_MOVES)
        network = follow(network.line, searcher.polish(network, math.inf).guide())
    return StepPlan(network)


def with_castings_at_once(plan: StepPlan) -> StepPlan:
    """When the stations would work if no casting were late. Otherwise a late one would only ever be asked for late."""
    line, ample = plan.line, np.zeros(plan.line.market.buffers.shape)
    ample[line.market.outputs["product"], 0] = 1e9
    guide = [batch for batch in StepPlan(plan.network, early=False).guide() if line.operations[batch.operation].step]
    return StepPlan(follow(line.with_castings(ample), guide), early=False)


def plan_stages(
    plant: Plant,
    start: EvaluatedPlan,
    released: pd.DataFrame | None,
    frozen: int,
    seconds: float,
    params: Parameters,
    listener: Listener | None = None,
    step_params: StepParameters = STEP_DEFAULTS,
) -> Staged:
    """From the casting plan `start` and the `released` step plan, of which the first `frozen` shifts stay."""
    compile_kernels()  # no part of the search's time
    began, settings, line = time.monotonic(), plant.settings, build_line(plant, start.problem)
    deadline = math.inf if settings.iterations else began + seconds
    start, best, guide, baseline = keep_pins(start, params), None, list[Batch](), {}
    if released is not None:
        repaired = StepPlan(
            follow(_settled(line, start), guides.with_pins(line, guides.from_table(line, released, frozen)))
        )
        best, guide, baseline = Plan(start, repaired), guides.thawed(line, repaired.guide()), repaired.cells

    def report(stage: str) -> None:
        if listener:
            listener(Progress(time.monotonic() - began, best.cost if best else math.inf, None, stage))

    def left(share: float) -> float:
        return share * max(deadline - time.monotonic() - overhead, 0.0)

    kept, overhead = _frozen_work(line, guide), 0.0
    searcher = Searcher(
        np.random.default_rng(settings.seed), step_params, settings.iterations, lambda: report("all stages")
    )
    is_plain = _is_plain(start.problem, line)
    joint_share = step_params.joint_share if is_plain else step_params.joint_share_with_rules
    if not (is_plain or line.ways["setup_min"][line.ways["mode"] == NONE].any()):
        joint_share = step_params.joint_share_without_setups
    first = guides.with_pins(line, [*guides.from_runs(line, start), *guide])
    joint = StepPlan(searcher.search(line, first, left(joint_share)), early=False)
    asked, runs, guide = joint, [casting_runs(joint), start.runs], joint.guide()
    # In a large and plain plant the runs are first tried as they are, since there may be time for no more.
    for turn in range(-1 if is_plain and len(guide) >= step_params.batches_to_share else 0, MOST_ROUNDS):
        report("casting")
        round_began = time.monotonic()
        share = 0.5 if is_plain or turn else 0.85
        casting = _cast(plant, start, asked, runs, frozen, left(share) if turn >= 0 else None, params)
        cast_at = time.monotonic()
        report("stations")
        network = after_casting(line, casting, guide)
        overhead = 3 * (time.monotonic() - cast_at)
        network = searcher.polish(network, left(0.5)) if lateness(network)[1] or turn <= 0 else network
        plan = Plan(casting, StepPlan(network))
        gain = (best.objective(baseline) if best else math.inf) - plan.objective(baseline)
        best = plan if best is None or gain > 0 else best
        is_over = time.monotonic() + (time.monotonic() - round_began) / 2 > deadline
        if is_over or (turn > 0 and gain <= 1e-4 * plan.cost):
            break
        guide, runs = StepPlan(network, early=False).guide(), [casting.runs]
        asked = with_castings_at_once(StepPlan(network))
    assert best is not None and best.steps is not None
    require_pins(best.steps)
    return Staged(best, kept)


@cache
def compile_kernels() -> None:
    """Or load them from numba's cache."""
    shift = {"shift": "S", "start": pd.Timestamp(2000, 1, 1), "end": pd.Timestamp(2000, 1, 2)}
    tables = {
        "products": [{"product": "A", "cycle_min": 1, "setup_min": 0}],
        "machines": [{"machine": "M"}],
        "routings": [{"product": "A", "machine": "M"}],
        "steps": [{"product": "A", "step": 1, "station": "X", "cycle_min": 1}],
        "orders": [{"order": "O", "product": "A", "quantity": 1, "due": shift["end"]}],
    }
    plant = Plant.from_tables(tables | {"shifts": [shift]})
    searcher = Searcher(
        np.random.default_rng(0), replace(STEP_DEFAULTS, least_moves=1, shortest_stage=1, finest_min=math.inf), 1
    )
    StepPlan(searcher.search(build_line(plant, build_problem(plant)), [], math.inf)).rows  # noqa: B018


def _settled(line: Line, casting: EvaluatedPlan) -> Line:
    return line.with_castings(casting.problem.good_from(casting.shots))


def after_casting(line: Line, casting: EvaluatedPlan, guide: list[Batch]) -> Network:
    """The guide's work at the stations, and its casting after the horizon, on the castings of this plan."""
    rest = [one for one in guide if line.operations[one.operation].step or one.start >= line.horizon_min]
    return follow(_settled(line, casting), rest)


def _is_plain(problem: Problem, line: Line) -> bool:
    """Whether the presses have no rules that the joint search leaves out, and most of their work is for the steps."""
    modes, stepped = problem.modes, {place.product for step in line.routes.steps.values() for place in step.inputs}
    limited = np.isfinite(problem.budgets[CREW:]).any() or len(line.plant.furnaces) > 0
    ruled = (modes["outputs"] > 1).any() or modes["min_shots"].any() or (problem.dies["service_shots"] < NO_LIMIT).any()
    ruled |= (
        problem.changeovers.shape[1] > 1 or (problem.changeovers["insert_min"] < problem.changeovers["minutes"]).any()
    )
    return (
        not (limited or ruled)
        and problem.settings.carry_over
        and 2 * len(stepped & {*line.routes.cast}) > len(line.routes.cast)
    )


def casting_runs(plan: StepPlan) -> Records:
    """Its casting in the horizon. Of a family die's products, the one with the most shots counts."""
    rows, ways = plan.rows, plan.ways
    cast = (ways["mode"] != NONE) & (rows["shift"] < len(plan.line.plant.shifts))
    table = pd.DataFrame({name: rows[name][cast] for name in ("shift", "start", "pieces", "setup_min")})
    table = table.assign(mode=ways["mode"][cast], operation=ways["operation"][cast])
    totals = {"start": "min", "pieces": "sum", "setup_min": "sum"}
    table = (
        table.groupby(["shift", "mode", "operation"])
        .agg(totals)
        .groupby(["shift", "mode"])
        .agg(totals | {"pieces": "max"})
    )
    table = table.reset_index().sort_values("start")
    return as_runs(mode=table["mode"], shift=table["shift"], shots=table["pieces"], setup_min=table["setup_min"])


def _cast(
    plant: Plant,
    start: EvaluatedPlan,
    asked: StepPlan,
    runs: list[Records],
    frozen: int,
    seconds: float | None,
    params: Parameters,
) -> EvaluatedPlan:
    """The best casting plan for what `asked` takes, from the best of these runs. It is a plan for `start`'s problem."""
    demand = drawn_castings(asked)
    exact = without_buffers_before_pins(with_demand(start.problem, plant, demand))
    problem = _with_no_piece_missing(exact, demand.lines["product"][demand.lines["is_early"]])
    first = keep_pins(min((evaluate(problem, own) for own in runs), key=lambda plan: plan.objective), params)
    if seconds is None:
        return evaluate(start.problem, first.runs)
    params = replace(params, bound=False, small_cells=params.tiny_cells)
    if _is_plain(problem, asked.line):
        params = replace(params, sequence=False, hot_share=params.warm_share, fruitless_coolings=1)
    incumbent = Incumbent(first, params, max(seconds, 0.05))
    optimise(incumbent)
    return evaluate(start.problem, trim(evaluate(exact, incumbent.best.runs), frozen).runs)


def _with_no_piece_missing(problem: Problem, names: "pd.Series[str]") -> Problem:
    """An order can do without a fraction of a piece. At a station it holds up a whole lot, and the lots behind it."""
    drawn, products, outputs = problem.product_names.isin(names), problem.products.copy(), problem.outputs
    fractional = np.isin(np.arange(len(products)), outputs["product"][outputs["good_per_shot"] % 1 > 0])
    products["late_order_cost"] += drawn * HELD_UP * problem.changeovers["cost"].max(initial=0)
    products["stock"] -= (drawn & fractional) * (NEGLIGIBLE_PIECES - 1e-3)
    return replace(problem, products=products)


def _frozen_work(line: Line, guide: list[Batch]) -> pd.DataFrame:
    rows = [
        (
            line.market.shift_names[one.shift],
            line.station_names[line.ways["station"][one.way]],
            step.product,
            step.number,
            one.pieces,
        )
        for one in guide
        if one.shift != NONE and (step := line.operations[one.operation].step) and one.shift < len(line.plant.shifts)
    ]
    return pd.DataFrame(rows, columns=["shift", "station", "product", "step", "pieces"])


def require_pins(plan: StepPlan) -> None:
    line, faults, cells = plan.line, [], []
    for pin in plan.missed_pins:
        product, station = line.operations[pin.operation].output.product, line.station_names[pin.station]
        shift, done = line.market.shift_names[pin.shift], plan.cells.get(pin[:3], 0)
        problem = (
            f"{product} on {station} in {shift} is pinned at {pin.pieces:,} pieces, but only {done:,} can be done, "
            "given the time, the pieces that can be there, the fixtures and any other pins"
        )
        faults.append(Fault("pins", problem, "Lower the pieces, or move or remove the pin", column="pieces"))
        cells.append((shift, station, product))
    if faults:
        raise UnmetPins(faults, tuple(cells))
