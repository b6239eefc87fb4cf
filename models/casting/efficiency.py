"""Park and Yang's (2011) model: cast exactly what is ordered, at the best mean efficiency of the furnaces."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import pulp

from meltplan.models.casting import capacity
from meltplan.models.casting.problem import NONE, Floats, Ints, Problem, build_problem
from meltplan.models.casting.runs import Run, to_schedule
from meltplan.models.casting.shop import fit
from meltplan.models.casting.solver import run_solver
from meltplan.models.errors import Fault, InputError
from meltplan.models.plant import Plant

NODES = 2_000  # whole shots make a proof hopeless, and later nodes add only hundredths of a percent
Shots = dict[tuple[int, int], pulp.LpVariable]  # by route and shift


class EfficientPlan(NamedTuple):
    schedule: pd.DataFrame
    proven: bool
    bound: float | None  # no plan within the paper's model is more efficient


class DoesNotFit(Exception):
    """The paper's model has no plan for this plant. The message says why."""


def solve_efficiency(plant: Plant) -> EfficientPlan:
    problem, settings = build_problem(plant), plant.settings
    _require_furnaces(plant)
    _require_fit(problem)
    model, shots = _formulate(plant, problem)
    outcome = run_solver(model, settings, None if settings.iterations else settings.time_limit * 0.9, nodes=NODES)
    if not outcome.found:
        raise DoesNotFit(
            "the orders cannot all be cast within the melt and the minutes that equations 4 and 5 allow"
            if outcome.proven
            else "no plan that casts exactly the orders was found in the time given"
        )
    cast = np.zeros_like(problem.pinned)
    for slot, variable in shots.items():
        cast[slot] = round(variable.value())
    return EfficientPlan(to_schedule(problem, fit(problem, _in_sequence(problem, cast))), outcome.proven, outcome.bound)


def efficiency_model(plant: Plant) -> pulp.LpProblem:
    _require_furnaces(plant)
    return _formulate(plant, build_problem(plant))[0]


def _require_furnaces(plant: Plant) -> None:
    if plant.furnaces.empty:
        problem = 'objective = "melt_efficiency" needs furnaces, and the plant has none'
        raise InputError([Fault("plant.toml", problem, 'Add a furnaces table, or set objective = "cost"')])


def _require_fit(problem: Problem) -> None:
    routes = problem.routes[_wanted_routes(problem)]
    if (routes["min_shots"] > 1).any():
        raise DoesNotFit("it knows of no minimum lots")
    if routes["setup_min"].sum() > problem.crew_min.min():
        raise DoesNotFit("it sets up every die in every shift, which is more than the crew can do")
    stranded = np.setdiff1d(np.flatnonzero(_pieces_owed(problem)), routes["product"])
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
    for route in _wanted_routes(problem).tolist():
        facts = problem.routes[route]
        for shift, pinned in enumerate(problem.pinned[route].tolist()):
            most = math.floor(problem.minutes[facts["machine"], shift] / facts["cycle_min"] + 1e-9)
            limits = (0, most) if pinned == NONE else (pinned, pinned)
            shots[route, shift] = model.add_variable(f"shots_{route}_{shift}", *limits, pulp.LpInteger)
    return shots


def _mean_efficiency(plant: Plant, problem: Problem, shots: Shots) -> pulp.LpAffineExpression:
    """Equations 1 and 2. Furnaces that share an alloy pour in proportion to their molten metal."""
    charge_kg = capacity.furnace_charge_kg(plant.with_settings(fixed_melt=True)).to_numpy()
    yields = (charge_kg > 0) * (1 - plant.furnaces["melt_loss"].to_numpy())[:, None]
    melts = problem.alloy_names.to_numpy()[:, None] == plant.furnaces["alloy"].to_numpy()
    per_kg = (melts @ yields) / (melts @ (charge_kg * yields)).clip(min=1e-9) / max((charge_kg > 0).sum(), 1)
    alloy, shot_kg = problem.routes["alloy"], problem.routes["shot_kg"]
    return pulp.LpAffineExpression({x: shot_kg[r] * per_kg[alloy[r], shift] for (r, shift), x in shots.items()})


def _exact_orders(problem: Problem, shots: Shots) -> Iterator[tuple[str, pulp.LpConstraint]]:
    """Equation 3. With cavities or scrap, "exactly" is the fewest shots that cover the orders."""
    owed, routes = _pieces_owed(problem), problem.routes
    for product, slots in _grouped(shots, routes["product"], by_shift=False).items():
        good = {shots[slot]: routes["good_per_shot"][slot[0]] for slot in slots}
        least, most = min(good.values()), max(good.values())
        if least == most:
            yield f"orders_{product[0]}", pulp.lpSum(good.keys()) == math.ceil(owed[product] / least - 1e-9)
        else:
            yield f"orders_{product[0]}", pulp.LpAffineExpression(good) >= owed[product]
            yield f"no_surplus_{product[0]}", pulp.LpAffineExpression(good) <= owed[product] + least - 1e-3


def _melt_limits(problem: Problem, shots: Shots) -> Iterator[tuple[str, pulp.LpConstraint]]:
    """Equation 4, less the metal of the warm-up shots that go with equation 5's set-ups."""
    routes = problem.routes
    for (alloy, shift), slots in _grouped(shots, routes["alloy"]).items():
        warmup_kg = sum(routes["warmup_shots"][route] * routes["shot_kg"][route] for route, _ in slots)
        poured = pulp.LpAffineExpression({shots[slot]: routes["shot_kg"][slot[0]] for slot in slots})
        yield f"melt_{alloy}_{shift}", poured <= max(problem.melt_kg[alloy, shift] - warmup_kg, 0)


def _machine_minutes(problem: Problem, shots: Shots) -> Iterator[tuple[str, pulp.LpConstraint]]:
    """Equation 5: every die of the machine is set up in every shift, whether it casts or not."""
    routes = problem.routes
    change_min = routes["setup_min"] + routes["warmup_shots"] * routes["cycle_min"]
    for (machine, shift), slots in _grouped(shots, routes["machine"]).items():
        setup_min = sum(change_min[route] for route, _ in slots)
        casting = pulp.LpAffineExpression({shots[slot]: routes["cycle_min"][slot[0]] for slot in slots})
        yield f"minutes_{machine}_{shift}", casting <= max(problem.minutes[machine, shift] - setup_min, 0)


def _limit_dies(model: pulp.LpProblem, problem: Problem, shots: Shots) -> None:
    """The paper gives each die one machine. Where there are more, it is on no more of them than it has copies."""
    for (die, shift), slots in _grouped(shots, problem.routes["die"]).items():
        machines = sorted({problem.routes["machine"][route] for route, _ in slots})
        if len(machines) > problem.dies[die, shift]:
            holds = {m: model.add_variable(f"holds_{die}_{m}_{shift}", 0, 1, pulp.LpInteger) for m in machines}
            model += pulp.lpSum(holds.values()) <= problem.dies[die, shift], f"dies_{die}_{shift}"
            for route, _ in slots:
                variable = shots[route, shift]
                model += variable <= variable.upBound * holds[problem.routes["machine"][route]]


def _grouped(shots: Shots, owner: Ints, *, by_shift: bool = True) -> dict[tuple[int, ...], list[tuple[int, int]]]:
    """The slots of each route's owner (its product, machine, alloy or die), shift by shift or all together."""
    groups: dict[tuple[int, ...], list[tuple[int, int]]] = defaultdict(list)
    for route, shift in shots:
        groups[(owner[route], shift) if by_shift else (owner[route],)].append((route, shift))
    return groups


def _pieces_owed(problem: Problem) -> Floats:
    ordered = np.bincount(problem.demands["product"], problem.demands["pieces"], len(problem.products))
    return np.asarray(ordered - problem.products["stock"]).clip(0).round(6)


def _wanted_routes(problem: Problem) -> Ints:
    return np.flatnonzero((_pieces_owed(problem)[problem.routes["product"]] > 0) | (problem.pinned > 0).any(axis=1))


def _in_sequence(problem: Problem, cast: Ints) -> Iterator[Run]:
    """The paper leaves the order open: start with the die that is on, and end with one that the next shift needs."""
    cast_next = np.pad(cast[:, 1:], ((0, 0), (0, 1))) > 0
    for machine, mounted in enumerate(problem.mounted):
        routes = np.flatnonzero(problem.routes["machine"] == machine)
        for shift in range(cast.shape[1]):
            now = routes[cast[routes, shift] > 0]
            for route in now[np.lexsort((cast_next[now, shift], now != mounted))].tolist():
                yield Run(shift, route, 0.0, 0, int(cast[route, shift]))
                mounted = route
