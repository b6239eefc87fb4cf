"""The dispatcher against a station worked minute by minute, and against every order of work."""

from itertools import permutations
from random import Random

import pytest

from meltplan.models.steps import dispatch
from meltplan.models.steps.clock import Clock, Span
from meltplan.models.steps.dispatch import Job
from meltplan.models.steps.routes import Step

OPEN = [minute for minute in range(400) if minute % 10 < 6]
CLOCKS = dict.fromkeys("XY", Clock([Span(start, start + 6, 6) for start in range(0, 400, 10)]))


def random_jobs(random):
    jobs = []
    for _ in range(4):
        stations = random.choices("XY", k=random.randint(1, 3))
        route = tuple(
            Step(n + 1, "", s, random.randint(1, 3), random.randint(0, 5), 0, 1) for n, s in enumerate(stations)
        )
        jobs.append(Job(route, random.randint(1, 3), random.randint(0, 15), sorted(random.random() for _ in route)))
    return jobs


def minute_by_minute(jobs):
    """In each open minute, each station works on the lowest rank that has reached it."""
    place, there, worked = [0] * len(jobs), [job.time for job in jobs], [0] * len(jobs)
    for minute in OPEN:
        for station in "XY":
            queue = [n for n, job in enumerate(jobs) if place[n] < len(job.route) and there[n] <= minute]
            if queue := [n for n in queue if jobs[n].route[place[n]].station == station]:
                n = min(queue, key=lambda n: jobs[n].ranks[place[n]])
                step, worked[n] = jobs[n].route[place[n]], worked[n] + 1
                if worked[n] == step.cycle_min * jobs[n].pieces:
                    place[n], there[n], worked[n] = place[n] + 1, minute + 1 + step.lead_min, 0
    return there


def finishes(jobs):
    return list(map(dispatch.finish, jobs, dispatch.forward(jobs, CLOCKS)))


def test_forward_is_what_the_stations_would_do_minute_by_minute():
    for seed in range(200):
        jobs = random_jobs(Random(seed))
        assert finishes(jobs) == pytest.approx(minute_by_minute(jobs))


def test_pieces_that_come_as_late_as_backward_allows_are_finished_in_time():
    for seed in range(200):
        jobs = random_jobs(Random(seed))
        starts = [[done.start for done in placed] for placed in dispatch.forward(jobs, CLOCKS)]
        dues = [time + Random(seed + n).randint(0, 30) for n, time in enumerate(finishes(jobs))]
        latest = dispatch.backward(
            [Job(j.route, j.pieces, due, s) for j, due, s in zip(jobs, dues, starts, strict=True)], CLOCKS
        )
        again = [
            Job(j.route, j.pieces, p[0].start, [done.end for done in p]) for j, p in zip(jobs, latest, strict=True)
        ]
        assert all(late.time >= job.time for late, job in zip(again, jobs, strict=True))
        assert all(time <= due for time, due in zip(minute_by_minute(again), dues, strict=True))


def test_on_one_station_no_order_of_work_has_less_lateness():
    for seed in range(30):
        random = Random(seed)
        jobs = [job._replace(route=(job.route[0]._replace(station="X"),)) for job in random_jobs(random)]
        dues = [random.randint(5, 30) for _ in jobs]

        def worst(times, dues=dues):
            return max(time - due for time, due in zip(times, dues, strict=True))

        by_due = [job._replace(ranks=[due - job.route[0].lead_min]) for job, due in zip(jobs, dues, strict=True)]
        every = (
            [job._replace(ranks=[n]) for job, n in zip(jobs, turn, strict=True)] for turn in permutations(range(4))
        )
        assert worst(finishes(by_due)) == pytest.approx(min(worst(minute_by_minute(one)) for one in every))
