"""Sequences by rule: Park's heuristic, and the plans from which the search starts. Nothing here is compiled."""

import numpy as np
from numpy.typing import NDArray

from meltplan.models.machining.speed.jobs import Floats, Records, run_in_order, total_cost


def due_date_plan(jobs: Records) -> Records:
    """Due-date order at the lowest speeds: the paper's starting point."""
    order = np.argsort(jobs["due"], kind="stable")
    return run_in_order(jobs, order, jobs["longest"][order])


def paper_plan(jobs: Records) -> Records:
    """Speed up each late job, then those before it; if that costs more than it saves, ease off by tenths."""
    base = due_date_plan(jobs)
    order = base["job"]
    longest, hurried = jobs["longest"][order], _hurry(jobs[order])
    for share in np.linspace(1, 0.1, 10):
        slots = run_in_order(jobs, order, longest + share * (hurried - longest))
        if total_cost(slots) < total_cost(base):
            return slots
    return base


def first_plan(jobs: Records) -> Records:
    """The cheapest of a few rules."""
    orders = (np.argsort(jobs["due"], kind="stable"), _dispatch(jobs))
    plans = [run_in_order(jobs, order, jobs[pace][order]) for order in orders for pace in ("shortest", "longest")]
    return min([paper_plan(jobs), *plans], key=total_cost)


def _hurry(queue: Records) -> Floats:
    """The paper's steps 2 to 8. Time saved before a job helps only as far as that job's release allows."""
    minutes, ends = queue["longest"].copy(), np.zeros(len(queue))
    spare_places: list[int] = []
    for place, job in enumerate(queue):
        ends[place] = max(ends[place - 1] if place else 0, job["release"]) + minutes[place]
        if job["longest"] > job["shortest"]:
            spare_places.append(place)
        while spare_places and ends[place] > job["due"] + 1e-9:
            donor = spare_places[-1]
            followers = slice(donor + 1, place + 1)
            held = (ends[followers] - minutes[followers] - queue["release"][followers]).min(initial=np.inf)
            late = ends[place] - job["due"]
            saved = max(min(late, minutes[donor] - queue["shortest"][donor], held), 0)
            minutes[donor] -= saved
            ends[donor : place + 1] -= saved
            if saved < late:
                spare_places.pop()
    return minutes


def _dispatch(jobs: Records) -> NDArray[np.intp]:
    """Of the jobs that are released, always the one with the least weighted modified due date."""
    order, waiting, now = [], np.arange(len(jobs)), 0.0
    release, due, minutes = (jobs[name].copy() for name in ("release", "due", "shortest"))
    weight = jobs["late_cost"] + 1e-9
    while len(waiting):
        now = max(now, release[waiting].min())
        ready = waiting[release[waiting] <= now]
        job = ready[np.argmin(np.maximum(minutes[ready], due[ready] - now) / weight[ready])]
        order.append(job)
        now += minutes[job]
        waiting = waiting[waiting != job]
    return np.array(order)
