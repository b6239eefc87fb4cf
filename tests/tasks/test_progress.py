import math
import threading
from types import SimpleNamespace

from prefect import artifacts

from meltplan.tasks import progress
from tests.waiting import eventually


def test_the_search_never_waits_for_the_bar_and_the_last_update_arrives(monkeypatch):
    server_answers, posted = threading.Event(), []

    def create(percent, description):
        posted.append(percent if server_answers.wait(10) else "the search waited")
        return "bar"

    monkeypatch.setattr(progress, "in_flow_run", lambda: True)
    monkeypatch.setattr(artifacts, "create_progress_artifact", create)
    monkeypatch.setattr(artifacts, "update_progress_artifact", lambda bar, percent, description: posted.append(percent))

    bar = progress.ProgressBar(time_limit=60)
    for seconds in range(60):
        bar.show(SimpleNamespace(seconds=seconds, cost=5.0, bound=None))
    bar.finish(SimpleNamespace(seconds=60, cost=5.0, bound=4.0))
    server_answers.set()

    eventually(lambda: 100 in posted)
    assert posted == [0, 100]


def test_a_search_that_has_no_plan_yet_shows_no_cost(caplog):
    bar = progress.ProgressBar(time_limit=60)
    with caplog.at_level("INFO", "meltplan"):
        for seconds in (0, 5):
            bar.show(SimpleNamespace(seconds=seconds, cost=math.inf, bound=None))
    assert caplog.messages[-1] == "Searching: no whole plan yet, after 5 s"
