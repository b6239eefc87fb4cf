from dataclasses import dataclass

import pytest
from prefect import flow
from prefect.context import TaskRunContext
from prefect.states import Completed, Failed

from meltplan.models.errors import Fault, InputError, TransientError
from meltplan.tasks import policy


@pytest.fixture(params=["in a flow run", "with no server"])
def attempt(prefect_server, monkeypatch, request):
    """Runs a step that raises each of the errors in turn and then succeeds. Gives its state, and its count of calls."""
    monkeypatch.setattr(policy, "RETRY_SECONDS", [0.01, 0.02, 0.04])

    def run(*errors):
        calls = []

        @policy.step("read")
        def read():
            calls.append(None)
            if len(calls) <= len(errors):
                raise errors[len(calls) - 1]

        if request.param == "in a flow run":
            return flow(lambda: read(), name="retries")(return_state=True), len(calls)
        try:
            read()
        except Exception:
            return Failed(), len(calls)
        return Completed(), len(calls)

    return run


def test_a_passing_fault_is_retried_to_success(attempt):
    state, calls = attempt(TransientError("locked"), TransientError("half written"))
    assert state.is_completed()
    assert calls == 3


def test_a_fault_that_does_not_pass_fails_after_the_last_retry(attempt):
    state, calls = attempt(*[TransientError("locked")] * 9)
    assert state.is_failed()
    assert calls == 4


@pytest.mark.parametrize("error", [InputError([Fault("orders.csv", "bad", "Mend it")]), KeyError("a bug")])
def test_bad_input_and_bugs_are_not_retried(attempt, error):
    state, calls = attempt(error)
    assert state.is_failed()
    assert calls == 1


def test_prefect_links_a_step_to_the_one_before_it_without_searching_its_arguments(prefect_server):
    searched = []

    class Batches(list):
        def __iter__(self):
            searched.append(self)
            return super().__iter__()

    @dataclass
    class Bundle:
        inside: object

    plan = policy.step("plan")(lambda: Bundle([TaskRunContext.get().task_run.id, Batches([1])]))

    @policy.step("publish")
    def publish(night):
        links = TaskRunContext.get().task_run.task_inputs.values()
        return {link.id for own in links for link in own} == {night.inside.inside[0]}

    @flow
    def night():
        made = plan()
        searched.clear()
        return publish(Bundle(made)), len(searched)

    assert night() == (True, 0)
