"""Re-derive a speed plan's rules and cost from the jobs as the user gave them."""

from math import isnan, pi

from meltplan.models.machining.settings import SpeedSettings
from meltplan.models.machining.study import Result, Tables, require, require_equal

SLACK_MIN = 1e-6


def verify(tables: Tables, settings: SpeedSettings, result: Result) -> None:
    jobs, plan = {job["job"]: job for job in tables["jobs"].to_dict("records")}, result.tables["jobs"]
    require(sorted(plan["job"]) == sorted(jobs), "each job is done exactly once")
    free_at = cost = 0.0
    for name, start, end, speed in plan[["job", "start_min", "end_min", "speed"]].itertuples(index=False):
        job, piece_min = jobs[name], jobs[name]["time_min"]
        ready = max(free_at, job["release_min"])
        require(start >= ready - SLACK_MIN, f"{name} starts after its release and after the job before it")
        require(settings.allow_idle or start <= ready + SLACK_MIN, f"the machine does not idle before {name}")
        if isnan(piece_min):
            slowest, fastest = job["speed_min"], job["speed_max"]
            require(slowest <= speed <= fastest, f"the speed of {name} is within its range")
            piece_min = pi * job["diameter_mm"] * job["length_mm"] / (1000 * job["feed_mm"] * speed)
            if fastest > slowest:
                cost += job["quantity"] * job["failure_cost"] * (speed - slowest) / (fastest - slowest)
        require_equal(end - start, job["setup_min"] + job["quantity"] * piece_min, f"the time of {name}")
        cost += job["late_cost"] * max(end - job["due_min"], 0) + job["early_cost"] * max(job["due_min"] - end, 0)
        free_at = end
    require_equal(result.cost, cost, "the cost")
