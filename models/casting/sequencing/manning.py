"""A machine takes a whole operator for a shift, however little it casts. The relaxation charges it by the minute.

So where operators are short, a rough plan first decides which machines stand.
"""

from dataclasses import replace

import numpy as np

from meltplan.models.casting.problem import EPS_MIN, OPERATORS, Floats, Problem


def operators_lacking(problem: Problem) -> Floats:
    """[shift]: to man every machine that has minutes."""
    return np.asarray((problem.machines["operators"] @ (problem.minutes > 0) - problem.budgets[OPERATORS]).clip(0))


def manned(problem: Problem, busy_min: Floats) -> Problem:
    """The problem in which no operator is lacking, as the machines stand that have been the most idle so far.

    `busy_min` is the rough plan's [machine, shift] work.
    """
    minutes, operators, idle_min = problem.minutes.copy(), problem.machines["operators"], np.zeros(len(busy_min))
    for shift, lacking in enumerate(operators_lacking(problem).tolist()):
        idle_min += minutes[:, shift] - busy_min[:, shift]
        order = np.argsort(-idle_min, kind="stable")
        freed = operators[order] * (minutes[order, shift] > 0)
        standing = order[(freed.cumsum() - freed < lacking - EPS_MIN) & (freed > 0)]
        idle_min[standing] -= minutes[standing, shift]
        minutes[standing, shift] = 0
    return replace(problem, minutes=minutes, overtime_min=problem.overtime_min * (minutes == problem.minutes))
