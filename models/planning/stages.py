"""Plan the foundry and the stations against one cost.

One search sizes and orders the lots of all stages, with the presses as simple stations. The casting search then makes
the castings exact for what the first steps take, and the stations are planned again for the castings as they really
come. Those two take turns for as long as the whole cost falls.
"""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from meltplan.models.casting.build import build_problem, with_demand
from meltplan.models.casting.engine import optimise
from meltplan.models.casting.evaluation import EvaluatedPlan, as_runs, evaluate
from meltplan.models.casting.incumbent import Incumbent, Listener, Progress
from meltplan.models.casting.parameters import Parameters
from meltplan.models.casting.pins import UnmetPins, keep_pins, waiting_for_pins, without_buffers_before_pins
from meltplan.models.casting.problem import CREW, NEGLIGIBLE_PIECES, NO_LIMIT, NONE, Floats, Problem, Records
from meltplan.models.casting.surplus import trim
from meltplan.models.errors import Fault
from meltplan.models.planning.draws import drawn_castings
from meltplan.models.planning.plan import Cells, Plan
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
UNTIMED_TASKS = 3  # in a round, each about as long as following the castings, that no time limit cuts short
HELD_UP = 2.0  # die changes: the price of castings that come after a station wants them


class Staged(NamedTuple):
    plan: Plan
    kept: pd.DataFrame  # the frozen work at the stations that it had to keep
    released: Cells  # from which its changes there count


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
    line = settled(line, casting) if good is None else line.with_castings(good)
    if step_plan is None:
        guide = _quick_searcher(plant).search(line, guides.with_pins(line, []), math.inf).guide()
    else:
        guide = guides.with_pins(line, guides.from_table(line, step_plan, frozen, exactly=True))
    return Plan(casting, StepPlan(follow(line, guide)))


def rearranged(plant: Plant, casting: EvaluatedPlan, step_plan: pd.DataFrame, frozen: int) -> Iterator[StepPlan]:
    """As `with_steps`; and then after a short search, if that leaves an order late."""
    line = build_line(plant, casting.problem)
    network = follow(settled(line, casting), guides.with_pins(line, guides.from_table(line, step_plan, frozen)))
    yield StepPlan(network)
    if lateness(network)[1]:
        yield StepPlan(follow(network.line, _quick_searcher(plant).polish(network, math.inf).guide()))


def _quick_searcher(plant: Plant) -> Searcher:
    return Searcher(np.random.default_rng(plant.settings.seed), STEP_DEFAULTS, QUICK_MOVES)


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
    clock, line = _Clock(math.inf if plant.settings.iterations else seconds), build_line(plant, start.problem)
    start, best, guide, baseline = keep_pins(start, params), None, list[Batch](), {}
    if released is not None:
        guide = guides.with_pins(line, guides.from_table(line, released, frozen))
        repaired = StepPlan(follow(settled(line, start), guide))
        best, guide, baseline = Plan(start, repaired), guides.thawed(line, repaired.guide()), repaired.cells
    kept, shares = _frozen_work(line, guide), _time_shares(start.problem, line, step_params)

    def report(stage: str) -> None:
        if listener:
            listener(Progress(clock.spent, best.cost if best else math.inf, None, stage))

    rng, moves = np.random.default_rng(plant.settings.seed), plant.settings.iterations
    searcher = Searcher(rng, step_params, moves, lambda: report("all stages"))
    guide = guides.with_pins(line, [*guides.from_runs(line, start), *guide])
    asked = StepPlan(searcher.search(line, guide, clock.left(shares.joint)), early=False)
    runs, guide = [casting_runs(asked), start.runs], asked.guide()
    # Where the joint search has all the rules, its runs are first tried as they are: there may be time for no more.
    as_they_are = [None] if shares.joint_is_exact and len(guide) >= step_params.batches_to_share else []
    for turn, share in enumerate([*as_they_are, *shares.casting]):
        is_repeat = turn > len(as_they_are)
        report("casting")
        began = clock.spent
        casting = _cast(plant, start, asked, runs, frozen, None if share is None else clock.left(share), params)
        report("stations")
        cast_at = clock.spent
        network = after_casting(line, casting, guide)
        clock.reserve = UNTIMED_TASKS * (clock.spent - cast_at)
        if not is_repeat or lateness(network)[1]:
            network = searcher.polish(network, clock.left(step_params.round_share))
        steps = StepPlan(network)
        plan = Plan(casting, steps)
        gain = (best.objective(baseline) if best else math.inf) - plan.objective(baseline)
        # Rough batches only come near the real times, and time may have run out to put frozen work back in its shift.
        best = plan if best is None or (gain > 0 and plan.keeps(kept)) else best
        if clock.spent + (clock.spent - began) / 2 > clock.seconds or (is_repeat and gain <= 1e-4 * plan.cost):
            break
        guide, runs, asked = StepPlan(network, early=False).guide(), [casting.runs], with_castings_at_once(steps)
    assert best is not None and best.steps is not None
    require_pins(best.steps)
    return Staged(best, kept, baseline)


@dataclass
class _Clock:
    seconds: float
    began: float = field(default_factory=time.monotonic)
    reserve: float = 0.0  # for turning a search's result into a plan

    @property
    def spent(self) -> float:
        return time.monotonic() - self.began

    def left(self, share: float) -> float:
        return share * max(self.seconds - self.spent - self.reserve, 0.0)


class _Shares(NamedTuple):
    """Of the time that is left."""

    joint: float
    casting: list[float]  # for each round
    joint_is_exact: bool = False  # it has all the presses' rules and prices


def _time_shares(problem: Problem, line: Line, params: StepParameters) -> _Shares:
    rounds = [params.round_share] * MOST_ROUNDS
    if not _is_plain(problem, line):
        has_setups = line.ways["setup_min"][line.ways["mode"] == NONE].any()
        joint = params.joint_share_with_rules if has_setups else params.joint_share_without_setups
        return _Shares(joint, [params.first_round_share_with_rules, *rounds[1:]])
    if problem.modes["restart_cost"].any():
        return _Shares(params.joint_share_with_restarts, rounds)
    return _Shares(params.joint_share, rounds, joint_is_exact=True)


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


def settled(line: Line, casting: EvaluatedPlan) -> Line:
    """The line with the horizon's castings as that plan makes them."""
    return line.with_castings(casting.problem.good_from(casting.shots))


def after_casting(line: Line, casting: EvaluatedPlan, guide: list[Batch]) -> Network:
    """The guide's work at the stations, and its casting after the horizon, on the castings of this plan."""
    rest = [one for one in guide if line.operations[one.operation].step or one.start >= line.horizon_min]
    return follow(settled(line, casting), rest)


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
    exact = waiting_for_pins(exact, evaluate(exact, start.runs))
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
