"""Run a PuLP model, and report truthfully what the solver found and proved."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
import pulp

from meltplan.models.errors import Fault, InputError, TransientError
from meltplan.models.settings import Settings

PROOF_GAP = 1e-7  # relative: closer than this to its bound, a plan counts as optimal
# A small model with a good start is solved about a third sooner without HiGHS's preparations for a long search.
LEAN = {
    **{f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost", "feasibility_jump")},
    **dict.fromkeys(("mip_allow_restart", "mip_allow_cut_separation_at_nodes", "mip_detect_symmetry"), False),
    "mip_pscost_minreliable": 0,
}


@dataclass(frozen=True)
class SolverResult:
    found: bool  # the model's variables hold a solution
    proven: bool  # it is optimal or, with none found, there is none
    bound: float | None  # on the objective, its constant included


def run_solver(
    model: pulp.LpProblem,
    settings: Settings,
    seconds: float | None,
    *,
    start: Mapping[pulp.LpVariable, float] | None = None,
    nodes: int | None = None,
    give_up: Callable[[float], bool] | None = None,
    lean: bool = False,
) -> SolverResult:
    """Solve within `seconds`, or within `nodes` for a result that can be repeated.

    `start` may be partial. `give_up` is asked now and then, with the bound so far. Solvers other than HiGHS heed only
    `seconds`.
    """
    solver = choose_solver(settings, seconds if seconds is None or math.isfinite(seconds) else None)
    if isinstance(solver, _Highs):
        solver.start, solver.nodes, solver.give_up = start or {}, nodes, give_up
        solver.optionsDict |= LEAN if lean else {}
    try:
        model.solve(solver)
    except pulp.PulpSolverError as error:
        raise TransientError(f"the solver {settings.solver} failed: {error}") from error
    if isinstance(solver, _Highs):
        return _highs_result(model)
    # PuLP's own status says "Optimal" after a time-out; sol_status does not.
    optimal = model.sol_status == pulp.LpSolutionOptimal
    found = optimal or model.sol_status == pulp.LpSolutionIntegerFeasible
    return SolverResult(found, optimal, model.objective.valueOrDefault() if optimal else None)


def choose_solver(settings: Settings, seconds: float | None = None) -> pulp.LpSolver:
    if settings.solver.lower() == "highs":
        return _Highs(msg=False, timeLimit=seconds, gapRel=PROOF_GAP, gapAbs=1e-6, random_seed=settings.seed % 2**31)
    installed = pulp.listSolvers(onlyAvailable=True)
    names = {name.lower(): name for name in installed} | {"cbc": "PULP_CBC_CMD"}
    if (name := names.get(settings.solver.lower())) is None:
        mend = f"Choose one of {', '.join(installed)}"
        raise InputError([Fault("plant.toml", f"the solver {settings.solver!r} is not installed", mend)])
    return pulp.getSolver(name, msg=False, timeLimit=seconds)


class _Highs(pulp.HiGHS):  # type: ignore[misc]
    """PuLP's HiGHS, with the starting solution and the ways to stop that it lacks."""

    start: Mapping[pulp.LpVariable, float] = {}
    nodes: int | None = None
    give_up: Callable[[float], bool] | None = None

    def callSolver(self, lp: pulp.LpProblem) -> None:
        highs = lp.solverModel
        known = {variable.index: value for variable, value in self.start.items() if hasattr(variable, "index")}
        if known:
            highs.setSolution(len(known), np.fromiter(known, np.int32), np.fromiter(known.values(), np.float64))
        if self.nodes is not None:
            highs.setOptionValue("mip_max_nodes", self.nodes)
        if give_up := self.give_up:
            constant = lp.objective.constant
            highs.cbMipInterrupt.subscribe(
                lambda event: event.interrupt(give_up(event.data_out.mip_dual_bound + constant))
            )
        highs.run()

    def findSolutionValues(self, lp: pulp.LpProblem) -> tuple[Any, Any]:
        if not _has_solution(lp.solverModel):
            return pulp.LpStatusNotSolved, pulp.LpSolutionNoSolutionFound
        values = lp.solverModel.getSolution().col_value
        for variable in lp.variables():
            variable.varValue = values[variable.index]
        return pulp.LpStatusOptimal, pulp.LpSolutionIntegerFeasible


def _has_solution(highs: highspy.Highs) -> bool:
    return bool(highs.getInfo().primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible)


def _highs_result(model: pulp.LpProblem) -> SolverResult:
    highs, statuses = model.solverModel, highspy.HighsModelStatus
    status, info = highs.getModelStatus(), highs.getInfo()
    if status in (statuses.kSolveError, statuses.kPresolveError, statuses.kPostsolveError, statuses.kMemoryLimit):
        raise TransientError(f"HiGHS failed: {highs.modelStatusToString(status)}")
    if status == statuses.kInfeasible:
        return SolverResult(found=False, proven=True, bound=None)
    optimal = status == statuses.kOptimal
    raw = info.mip_dual_bound if model.isMIP() else info.objective_function_value if optimal else -math.inf
    # HiGHS minimises, and is not told the objective's constant.
    bound = float(model.sense * raw + model.objective.constant) if math.isfinite(raw) else None
    return SolverResult(_has_solution(highs), optimal, bound)
