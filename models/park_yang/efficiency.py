"""Park and Yang's (2011) model: cast exactly what is ordered, at the best mean efficiency of the furnaces."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pulp

from meltplan.models.casting import capacity
from meltplan.models.casting.evaluation import EvaluatedPlan, as_runs, evaluate
from meltplan.models.casting.lp.solver import run_solver
from meltplan.models.casting.problem import CREW, NO_LIMIT, OPERATORS, Floats, Ints, Problem
from meltplan.models.errors import Fault, InputError
from meltplan.models.plant import Plant

NODES = 2_000  # whole shots make a proof hopeless, and later nodes add only hundredths of a percent
Shots = dict[tuple[int, int], pulp.LpVariable]  # by mode and shift


class EfficientPlan(NamedTuple):
    plan: EvaluatedPlan
    proven: bool
    bound: float | None  # no plan within the paper's model is more efficient


class DoesNotFit(Exception):
    """The paper's model has no plan for this plant. The message says why."""


def solve_efficiency(plant: Plant, problem: Problem, seconds: float) -> EfficientPlan:
    settings = plant.settings
    _require_furnaces(plant)
    _require_fit(problem)
    model, shots = _formulate(plant, problem)
    outcome = run_solver(model, settings, None if settings.iterations else 0.9 * seconds, nodes=NODES)
    if not outcome.found:
        raise DoesNotFit(
            "the orders cannot all be cast within the melt and the minutes that equations 4 and 5 allow"
            if outcome.proven
            else "no plan that casts exactly the orders was found in the time given"
        )
    cast = np.zeros(problem.cells.shape, np.int64)
    for slot, variable in shots.items():
        cast[slot] = round(variable.value())
    modes, shifts = np.array(list(_in_sequence(problem, cast)), np.int64).reshape(-1, 2).T
    runs = as_runs(mode=modes, shift=shifts, shots=cast[modes, shifts])
    return EfficientPlan(evaluate(problem, runs), outcome.proven, outcome.bound)


def efficiency_model(plant: Plant, problem: Problem) -> pulp.LpProblem:
    _require_furnaces(plant)
    return _formulate(plant, problem)[0]


def _require_furnaces(plant: Plant) -> None:
    if plant.furnaces.empty:
        problem = 'objective = "melt_efficiency" needs furnaces, and the plant has none'
        raise InputError([Fault("plant.toml", problem, 'Add a furnaces table, or set objective = "cost"')])


def _require_fit(problem: Problem) -> None:
    wanted = _wanted_modes(problem)
    modes, limited = problem.modes[wanted], np.isfinite(problem.budgets[OPERATORS]).any()
    serviced = (problem.dies["service_shots"] != NO_LIMIT).any()
    if limited or serviced or problem.changeovers.shape[1] > 1 or (modes["outputs"] > 1).any():
        raise DoesNotFit("it knows of no changeover table, family dies, die service or operators")
    if (modes["min_shots"] > 1).any():
        raise DoesNotFit("it knows of no minimum lots")
    if problem.changeovers["minutes"][wanted].sum() > problem.budgets[CREW].min():
        raise DoesNotFit("it sets up every die in every shift, which is more than the crew can do")
    stranded = np.setdiff1d(np.flatnonzero(_pieces_owed(problem)), problem.first_products[wanted])
    if len(stranded):
        raise DoesNotFit(f"no machine can cast {problem.product_names[stranded[0]]}")


def _formulate(plant: Plant, problem: Problem) -> tuple[pulp.LpProblem, Shots]:
    model = pulp.LpProblem("melt_efficiency", pulp.LpMaximize)
    shots = _whole_shots(model, problem)
    model += _mean_efficiency(plant, problem, shots)
    for rule in (_exact_orders, _melt_limits, _machine_minutes):
        for name, constraint in rule(problem, shots):
            model += constraint, name
    _limit_dies(model, problem, shots)
    return model, shots


def _whole_shots(model: pulp.LpProblem, problem: Problem) -> Shots:
    """Equation 6."""
    shots = {}
    for mode in _wanted_modes(problem).tolist():
        facts = problem.modes[mode]
        for shift, cell in enumerate(problem.cells[mode]):
            most = math.floor(problem.minutes[facts["machine"], shift] / facts["cycle_min"] + 1e-9)
            limits = int(cell["least"]), int(max(min(most, cell["most"]), cell["least"]))
            shots[mode, shift] = model.add_variable(f"shots_{mode}_{shift}", *limits, pulp.LpInteger)
    return shots


def _mean_efficiency(plant: Plant, problem: Problem, shots: Shots) -> pulp.LpAffineExpression:
    """Equations 1 and 2. Furnaces that share an alloy pour in proportion to their molten metal."""
    charge_kg = capacity.furnace_charge_kg(plant.with_settings(fixed_melt=True)).to_numpy()
    yields = (charge_kg > 0) * (1 - plant.furnaces["melt_loss"].to_numpy())[:, None]
    melts = problem.alloy_names.to_numpy()[:, None] == plant.furnaces["alloy"].to_numpy()
    per_kg = (melts @ yields) / (melts @ (charge_kg * yields)).clip(min=1e-9) / max((charge_kg > 0).sum(), 1)
    alloy, shot_kg = problem.modes["alloy"], problem.modes["shot_kg"]
    return pulp.LpAffineExpression({x: shot_kg[r] * per_kg[alloy[r], shift] for (r, shift), x in shots.items()})


def _exact_orders(problem: Problem, shots: Shots) -> Iterator[tuple[str, pulp.LpConstraint]]:
    """Equation 3. With cavities or scrap, "exactly" is the fewest shots that cover the orders."""
    owed = _pieces_owed(problem)
    for product, slots in _grouped(shots, problem.first_products, by_shift=False).items():
        good = {shots[slot]: problem.yields[slot[0]][product[0]] for slot in slots}
        least, most = min(good.values()), max(good.values())
        if least == most:
            yield f"orders_{product[0]}", pulp.lpSum(good.keys()) == math.ceil(owed[product] / least - 1e-9)
        else:
            yield f"orders_{product[0]}", pulp.LpAffineExpression(good) >= owed[product]
            yield f"no_surplus_{product[0]}", pulp.LpAffineExpression(good) <= owed[product] + least - 1e-3


def _melt_limits(problem: Problem, shots: Shots) -> Iterator[tuple[str, pulp.LpConstraint]]:
    """Equation 4, less the metal of the warm-up shots that go with equation 5's set-ups."""
    modes = problem.modes
    for (alloy, shift), slots in _grouped(shots, modes["alloy"]).items():
        warmup_kg = sum(modes["warmup_shots"][mode] * modes["shot_kg"][mode] for mode, _ in slots)
        poured = pulp.LpAffineExpression({shots[slot]: modes["shot_kg"][slot[0]] for slot in slots})
        yield f"melt_{alloy}_{shift}", poured <= max(problem.budgets[alloy, shift] - warmup_kg, 0)


def _machine_minutes(problem: Problem, shots: Shots) -> Iterator[tuple[str, pulp.LpConstraint]]:
    """Equation 5: every die of the machine is set up in every shift, whether it casts or not."""
    modes = problem.modes
    change_min = problem.changeovers["minutes"][:, 0] + modes["warmup_shots"] * modes["cycle_min"]
    for (machine, shift), slots in _grouped(shots, modes["machine"]).items():
        setup_min = sum(change_min[mode] for mode, _ in slots)
        casting = pulp.LpAffineExpression({shots[slot]: modes["cycle_min"][slot[0]] for slot in slots})
        yield f"minutes_{machine}_{shift}", casting <= max(problem.minutes[machine, shift] - setup_min, 0)


def _limit_dies(model: pulp.LpProblem, problem: Problem, shots: Shots) -> None:
    """The paper gives each die one machine. Where there are more, it is on no more of them than it has copies."""
    for (die, shift), slots in _grouped(shots, problem.modes["die"]).items():
        machines = sorted({problem.modes["machine"][mode] for mode, _ in slots})
        if len(machines) > problem.copies[die, shift]:
            holds = {m: model.add_variable(f"holds_{die}_{m}_{shift}", 0, 1, pulp.LpInteger) for m in machines}
            model += pulp.lpSum(holds.values()) <= problem.copies[die, shift], f"dies_{die}_{shift}"
            for mode, _ in slots:
                variable = shots[mode, shift]
                model += variable <= variable.upBound * holds[problem.modes["machine"][mode]]


def _grouped(shots: Shots, owner: Ints, *, by_shift: bool = True) -> dict[tuple[int, ...], list[tuple[int, int]]]:
    """The slots of each mode's owner (its product, machine, alloy or die), shift by shift or all together."""
    groups: dict[tuple[int, ...], list[tuple[int, int]]] = defaultdict(list)
    for mode, shift in shots:
        groups[(owner[mode], shift) if by_shift else (owner[mode],)].append((mode, shift))
    return groups


def _pieces_owed(problem: Problem) -> Floats:
    ordered = np.bincount(problem.demands["product"], problem.demands["pieces"], len(problem.products))
    return np.asarray(ordered - problem.products["stock"]).clip(0).round(6)


def _wanted_modes(problem: Problem) -> Ints:
    return np.flatnonzero((_pieces_owed(problem)[problem.first_products] > 0) | problem.cells["least"].any(axis=1))


def _in_sequence(problem: Problem, cast: Ints) -> Iterator[tuple[int, int]]:
    """The paper leaves the order open: start with the die that is on, and end with one that the next shift needs."""
    cast_next = np.pad(cast[:, 1:], ((0, 0), (0, 1))) > 0
    for machine, mounted in enumerate(problem.machines["mounted"]):
        modes = np.flatnonzero(problem.modes["machine"] == machine)
        for shift in range(cast.shape[1]):
            now = modes[cast[modes, shift] > 0]
            for mode in now[
                np.lexsort((cast_next[now, shift], now != mounted, problem.cells["rank"][now, shift]))
            ].tolist():
                yield mode, shift
                mounted = mode
