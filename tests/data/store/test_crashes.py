"""Real processes, killed at every step of a write or started together; and a disk that fills at every step."""

import errno
import multiprocessing
import os
import shutil
import stat
from contextlib import nullcontext
from itertools import count
from pathlib import Path

import pytest

from meltplan.data import inbox
from meltplan.data.store import Run, Store, disk
from meltplan.data.store.run import read_table
from meltplan.models.errors import TransientError
from tests.data.store import publisher
from tests.data.store.publisher import count_on, defect, publish, write_plant

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def processes():
    """Forks of one process that has imported pandas, where the system has them."""
    if "forkserver" not in multiprocessing.get_all_start_methods():
        return multiprocessing.get_context("spawn")
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([publisher.__name__, "pyarrow.dataset", "pyarrow.pandas_compat"])
    return context


@pytest.fixture
def plant(tmp_path):
    return write_plant(tmp_path / "foundry")


def killed_at(processes, store, plant, step, job):
    """False if the job was done before that step."""
    receiver, sender = processes.Pipe(duplex=False)
    child = processes.Process(target=publisher.stop_at, args=(store, plant, step, job, sender))
    child.start()
    sender.close()
    try:
        return receiver.recv()
    finally:
        child.kill()
        child.join()


def shots_of_whole_runs(store):
    """Every manifest, even in a hidden folder, has all of its run beside it; every folder in sight has a manifest."""
    for manifest in store.folder.rglob("manifest.json"):
        assert (manifest.parent / "report.html").read_text().endswith("shots")
        assert len(read_table(manifest.parent / "inputs" / "shifts.parquet")) == 3
    return [Run(folder).table("schedule")["shots"].sum() for folder in sorted(store.folder.glob("*/plans/*"))]


def leftovers(store):
    return [entry.name for entry in (store.folder / ".drafts").iterdir() if entry.name != ".lock"]


@pytest.mark.parametrize("nights_before", [0, 1])
def test_a_night_killed_at_any_step_is_whole_or_absent_and_the_next_night_follows(
    processes, tmp_path, plant, nights_before
):
    outcomes = set()
    for step in count():
        store = Store(tmp_path / f"store-{step}")
        for _ in range(nights_before):
            count_on(store, plant)
        killed = killed_at(processes, store.folder, plant, step, "night")

        shots = shots_of_whole_runs(store)
        assert shots in (list(range(1, nights_before + 1)), list(range(1, nights_before + 2)))
        count_on(store, plant)  # would wait for an hour if the dead process's lock still held
        assert shots_of_whole_runs(store) == [*shots, len(shots) + 1]
        assert [directory.folder.name for directory in store.plant_directories()] == ["foundry"]
        assert leftovers(store) == []
        if not killed:
            break
        outcomes.add(len(shots) - nights_before)
    assert outcomes == {0, 1}, "kills must fall on both sides of the rename"


def test_a_kill_while_a_defect_is_recorded_keeps_the_earlier_ones(processes, tmp_path, plant):
    outcomes = set()
    for step in count():
        store = Store(tmp_path / f"store-{step}")
        inbox.record(store, plant, defect("first"))
        killed = killed_at(processes, store.folder, plant, step, "defect")
        outcomes.add(tuple(read_table(inbox.recorded(store, plant)["defects"])["defect"]))
        if not killed:
            break
    assert outcomes == {("first",), ("first", "second")}


def test_nights_started_at_once_take_turns_and_lose_nothing(processes, tmp_path, plant):
    store, start = Store(tmp_path / "store"), processes.Barrier(3)
    racers = [processes.Process(target=publisher.race, args=(store.folder, plant, name, start)) for name in "abc"]
    for racer in racers:
        racer.start()
    for racer in racers:
        racer.join()

    assert [racer.exitcode for racer in racers] == [0, 0, 0]
    assert shots_of_whole_runs(store) == list(range(1, 10))
    plans = store.runs(plant, "nightly")
    assert [plan.manifest["previous"] for plan in plans] == [None, *(plan.id for plan in plans[:-1])]
    assert len(store.runs(plant, "replay")) == 9
    assert read_table(inbox.recorded(store, plant)["defects"])["defect"].nunique() == 9


def test_a_plan_that_was_overtaken_is_not_released(tmp_path, plant):
    store = Store(tmp_path / "store")
    with pytest.raises(TransientError, match="Another plan was released"):
        publish(store, plant, 1, decorate=lambda draft: publish(store, plant, 2))
    assert shots_of_whole_runs(store) == [2]


def test_a_disk_that_fills_at_any_file_leaves_the_last_plan_released(tmp_path, plant, monkeypatch):
    store = Store(tmp_path / "store")
    good = publish(store, plant, 1)
    files = len([path for path in good.folder.rglob("*") if path.is_file()])
    for room in range(files):
        flushed = count()

        def fsync(descriptor, room=room, flushed=flushed):
            if stat.S_ISREG(os.fstat(descriptor).st_mode) and next(flushed) == room:
                raise OSError(errno.ENOSPC, "No space left on device")

        monkeypatch.setattr(os, "fsync", fsync)
        with pytest.raises(TransientError, match="No space left on device"):
            publish(store, plant, 2)
        assert store.released(plant) == good
        assert leftovers(store) == []


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")  # noqa: PTH110
def test_a_report_that_meets_a_full_device_publishes_nothing(tmp_path, plant):
    store = Store(tmp_path / "store")
    with pytest.raises(TransientError, match="No space left on device"):
        publish(store, plant, decorate=lambda draft: shutil.copyfile(draft.folder / "melt.parquet", "/dev/full"))
    assert store.released(plant) is None
    assert leftovers(store) == []


@pytest.mark.parametrize(("refusals", "content"), [(3, b"new"), (99, b"old")])
def test_a_rename_waits_for_a_virus_scanner_but_not_for_ever(tmp_path, monkeypatch, refusals, content):
    replace, tries, file = Path.replace, iter(range(refusals)), tmp_path / "file"

    def held(source, target):
        if next(tries, None) is not None:
            raise PermissionError(13, "The process cannot access the file")
        return replace(source, target)

    file.write_bytes(b"old")
    monkeypatch.setattr(Path, "replace", held)
    monkeypatch.setattr(disk.time, "sleep", lambda seconds: None)
    with pytest.raises(PermissionError) if content == b"old" else nullcontext():
        disk.replace_file(file, b"new")
    assert (file.read_bytes(), list(tmp_path.iterdir())) == (content, [file])
