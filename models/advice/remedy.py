"""Try remedies by solving with them, and cut down the first that works."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from meltplan.models.advice.diagnosis import Diagnosis, Finding, Need
from meltplan.models.advice.hurry import hurry
from meltplan.models.advice.standing import SLACK, Standing, sum_by
from meltplan.models.casting.problem import Floats

HALVINGS = 3


def smallest_remedy(diagnosis: Diagnosis, need: Need) -> tuple[Finding, Standing] | None:
    """The remedy, and the plan that meets the need in the plant that has it."""
    standing = diagnosis.standing
    if (hopeful := diagnosis.find(need)) is None:
        return None
    for finding in _candidates(standing, hopeful):
        if plan := _solved_with(standing, finding):
            too_little, enough = 0.0, 1.0  # shares of the finding's amounts
            for _ in range(0 if finding is hopeful else HALVINGS):
                share = (too_little + enough) / 2
                less = replace(finding, extra={limit: share * extra for limit, extra in finding.extra.items()})
                if smaller := _solved_with(standing, less):
                    enough, plan = share, smaller
                else:
                    too_little = share
            used = _as_used(finding, plan)
            return used, used.relieve(plan)
    return None


def _candidates(standing: Standing, hopeful: Finding) -> Iterator[Finding]:
    """Other runs make way; then none moves; then displaced dies have time to go back on; then nothing is spared."""
    if hopeful.limits:
        yield hopeful
    unmoved, longest_setup_min = Diagnosis(standing, move_runs=False), standing.problem.routes["setup_min"].max()
    for margin_min in (0, longest_setup_min):
        if (finding := unmoved.find(hopeful.need, margin_min) or hopeful).limits:
            yield finding
    route, casts = standing.problem.routes[finding.route], finding.shots > 0
    shots = finding.shots + casts * (route["warmup_shots"] + route["min_shots"])
    changes_min = casts * 2 * longest_setup_min
    ample = {
        "machine": shots * route["cycle_min"] + changes_min,
        "furnace": shots * route["shot_kg"],
        "crew": changes_min,
    }
    yield replace(finding, extra={limit: extra + ample[limit] for limit, extra in finding.extra.items()})


def _solved_with(standing: Standing, finding: Finding) -> Standing | None:
    """The plan is returned under the plant's own limits, which it breaks."""
    need = finding.need
    solved = hurry(finding.relieve(standing), need.product, need.wanted(standing))
    return replace(standing, plan=solved.plan) if need.is_met(solved) else None


def _as_used(finding: Finding, plan: Standing) -> Finding:
    """The remedy cut down to what the plan really takes beyond the plant's own limits."""
    problem, shifts = plan.problem, len(finding.shots)
    routes, route = problem.routes, problem.routes[finding.route]

    def beyond(used: Floats, limit: Floats) -> Floats:
        return np.where(used > limit + SLACK, used - limit, 0)[:shifts]

    busy_min = sum_by(routes["machine"], plan.busy_min, len(problem.minutes))[route["machine"]]
    poured_kg = sum_by(routes["alloy"], plan.poured_kg, len(problem.melt_kg))[route["alloy"]]
    return replace(
        finding,
        extra={
            "machine": beyond(busy_min, (problem.minutes + problem.overtime_min)[route["machine"]]),
            "furnace": beyond(poured_kg, problem.melt_kg[route["alloy"]]),
            "crew": beyond(plan.setup_min.sum(axis=0), problem.crew_min),
        },
    )
