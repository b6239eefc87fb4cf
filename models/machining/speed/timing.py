"""The best speeds and idle time for a given sequence.

The least cost of the jobs so far is a convex function of the time at which the last of them ends. It is held as
linear pieces in order of slope, from the earliest possible end. Each job's failure cost enters as a few chords.
"""

from typing import Any, NamedTuple

import numpy as np

from meltplan.models.compiled import hot
from meltplan.models.machining.speed.jobs import TINY, ZERO, Floats, Records, failure_costs, has_speeds, total_cost

CHORDS = 4
ROUNDS = 100  # of refinement, at most
PIECE = np.dtype([("length", np.float64), ("slope", np.float64)])
# previous_end: the latest that the job before should end; had_choice: `waits` made a difference
TRACE = np.dtype([("previous_end", np.float64), ("had_choice", np.int64)])


class Bench(NamedTuple):
    """The jobs, their chords, and room to work."""

    jobs: Records
    allow_idle: bool
    chords: Records  # [job, chord] PIECE, from the job's shortest time to its longest
    curve: Records  # PIECE
    placed: Floats  # [slot, chord]: the end time from which the chord comes into use
    trace: Records  # [slot] TRACE


def make_bench(jobs: Records, allow_idle: bool) -> tuple[Bench, float]:
    """The bench, and the most by which its chords overstate the cost of any plan."""
    count, varies = len(jobs), jobs["longest"] > jobs["shortest"]
    cut_min = [np.where(varies, jobs[pace] - jobs["setup"], 1) for pace in ("shortest", "longest")]
    # A chord of k ÷ x from a to b errs by at most k (1/√a − 1/√b)², so knots that are even in 1/√x err alike.
    roots = np.linspace(cut_min[0] ** -0.5, cut_min[1] ** -0.5, CHORDS + 1)
    knots = jobs["setup"] + roots**-2
    chords = np.zeros((count, CHORDS), PIECE)
    chords["length"] = np.diff(knots, axis=0).T
    rises = np.diff([failure_costs(jobs, minutes) for minutes in knots], axis=0).T
    chords["slope"] = rises / np.maximum(chords["length"], TINY)
    curve = np.zeros((CHORDS + 2) * count + 1, PIECE)
    bench = Bench(jobs, allow_idle, chords, curve, np.zeros((count, CHORDS)), np.zeros(count, TRACE))
    return bench, float((jobs["failure_rate"] * jobs["path"] * (roots[0] - roots[1]) ** 2).sum())


def polish(jobs: Records, allow_idle: bool, slots: Records, rounds: int = ROUNDS) -> Records:
    """The same sequence with its speeds and idle time made exact, given enough rounds."""
    polished = slots.copy()
    refine(make_bench(jobs, allow_idle)[0], polished, rounds if has_speeds(jobs) else 1)
    return min(polished, slots, key=total_cost)


@hot
def _job_cost(job: Any, start: float, end: float) -> float:
    late = end - job["due"]
    cost: float = max(job["late_cost"] * late, -job["early_cost"] * late)
    if job["failure_rate"] > 0:
        cost += job["failure_rate"] * max(job["path"] / (end - start - job["setup"]) - job["speed_min"], 0.0)
    return cost


@hot
def time_slots(bench: Bench, slots: Records, first: int, stop: int, end_from: float, end_by: float) -> float:
    """Time slots[first:stop] to follow the slot before them and end within the limits. Their cost, or infinity."""
    curve = bench.curve
    earliest, pieces = slots[first - 1]["end"] if first else 0.0, ZERO
    for place in range(first, stop):
        job = bench.jobs[slots[place]["job"]]
        earliest, pieces = _start_job(bench, slots[place], place, earliest, pieces)
        earliest += job["shortest"]
        if job["longest"] > job["shortest"]:
            pieces = _add_chords(curve, pieces, earliest, bench.chords[slots[place]["job"]], bench.placed[place])
        pieces = _add_due_date(curve, pieces, earliest, job)
    if earliest > end_by + TINY or _walk(curve, pieces, earliest, np.inf)[0] < end_from - TINY:
        return np.inf
    end = max(min(max(_walk(curve, pieces, earliest, 0.0)[0], end_from), end_by), earliest)
    return _trace_back(bench, slots, first, stop, end)


@hot
def refine(bench: Bench, slots: Records, rounds: int) -> float:
    """Time the whole sequence with ever shorter chords about each job's time. This overwrites the bench's chords."""
    cost, width = np.inf, 0.0
    for job in bench.jobs:
        width = max(width, (job["longest"] - job["shortest"]) / CHORDS)
    finest = width * 1e-6
    for _ in range(rounds):
        for slot in slots:
            _draw_chords(bench.jobs[slot["job"]], bench.chords[slot["job"]], slot["end"] - slot["start"], width)
        before, cost = cost, time_slots(bench, slots, ZERO, len(slots), 0.0, np.inf)
        if cost > before * (1 - 1e-10) - TINY:
            width /= 4
        if width <= finest:
            break
    return cost


@hot
def _draw_chords(job: Any, chords: Records, minutes: float, width: float) -> None:
    low = job["shortest"]
    for index in range(CHORDS):
        high = job["longest"]
        if index < CHORDS - 1:
            high = min(max(minutes + (index - 1) * width, low), high)
        chords[index]["length"] = high - low
        chords[index]["slope"] = -job["failure_rate"] * job["path"] / ((low - job["setup"]) * (high - job["setup"]))
        low = high


@hot
def _start_job(bench: Bench, slot: Any, place: int, earliest: float, pieces: int) -> tuple[float, int]:
    """Turn the cost by the end of one job into the cost by the start of the next."""
    curve, trace, release = bench.curve, bench.trace[place], bench.jobs[slot["job"]]["release"]
    cheapest, falling = _walk(curve, pieces, earliest, 0.0)
    trace["previous_end"], trace["had_choice"] = cheapest, False
    if bench.allow_idle:
        curve[falling]["length"], curve[falling]["slope"] = np.inf, 0.0
        return _cut_before(curve, falling + 1, earliest, release)
    if cheapest < release:
        trace["had_choice"] = _walk(curve, pieces, earliest, np.inf)[0] > release
        if slot["waits"] or not trace["had_choice"]:
            return release, 0
    trace["previous_end"] = np.inf
    return _cut_before(curve, pieces, earliest, release)


@hot
def _walk(curve: Records, pieces: int, time: float, slope: float) -> tuple[float, int]:
    """The time and the piece at which the curve first reaches a slope."""
    index = 0
    while index < pieces and curve[index]["slope"] < slope:
        time += curve[index]["length"]
        index += 1
    return time, index


@hot
def _cut_before(curve: Records, pieces: int, earliest: float, release: float) -> tuple[float, int]:
    if release <= earliest:
        return earliest, pieces
    kept = 0
    for index in range(pieces):
        end = earliest + curve[index]["length"]
        if end > release:
            curve[kept]["length"], curve[kept]["slope"] = end - max(earliest, release), curve[index]["slope"]
            kept += 1
        earliest = end
    return release, kept


@hot
def _add_chords(curve: Records, pieces: int, time: float, chords: Records, placed: Floats) -> int:
    """Any extra minute goes where it saves most, so the job's chords merge with the curve in order of slope."""
    index = 0
    for chord in range(CHORDS):
        length, slope = chords[chord]["length"], chords[chord]["slope"]
        while index < pieces and curve[index]["slope"] < slope:
            time += curve[index]["length"]
            index += 1
        placed[chord] = time
        if length > 0:
            _insert(curve, pieces, index, length, slope)
            time, index, pieces = time + length, index + 1, pieces + 1
    return pieces


@hot
def _add_due_date(curve: Records, pieces: int, time: float, job: Any) -> int:
    index = 0
    while index < pieces and time < job["due"]:
        if time + curve[index]["length"] > job["due"]:
            _insert(curve, pieces, index, job["due"] - time, curve[index]["slope"])
            curve[index + 1]["length"] -= job["due"] - time
            time, pieces = job["due"], pieces + 1
        else:
            time += curve[index]["length"]
        curve[index]["slope"] -= job["early_cost"]
        index += 1
    for late in range(index, pieces):
        curve[late]["slope"] += job["late_cost"]
    return pieces


@hot
def _insert(curve: Records, pieces: int, index: int, length: float, slope: float) -> None:
    for moved in range(pieces, index, -1):
        curve[moved] = curve[moved - 1]
    curve[index]["length"], curve[index]["slope"] = length, slope


@hot
def _trace_back(bench: Bench, slots: Records, first: int, stop: int, end: float) -> float:
    cost = 0.0
    for place in range(stop - 1, first - 1, -1):
        slot = slots[place]
        job = bench.jobs[slot["job"]]
        minutes = job["shortest"]
        if job["longest"] > job["shortest"]:
            for chord in range(CHORDS):
                minutes += min(max(end - bench.placed[place, chord], 0.0), bench.chords[slot["job"], chord]["length"])
        slot["start"], slot["end"], slot["cost"] = end - minutes, end, _job_cost(job, end - minutes, end)
        cost += slot["cost"]
        end = min(end - minutes, bench.trace[place]["previous_end"])
    return cost
