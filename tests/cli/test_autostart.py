import getpass
import shlex
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import pytest

from meltplan.cli import autostart, command_line
from tests.foundry import write_foundry, write_orders

FLAGS = ("--cron", "30 1 * * 1-5", "--port", 4301, "--allow-host", "a", "--allow-host", "b", "--set", "seed=3")


@pytest.fixture
def plant(tmp_path):
    return write_foundry(tmp_path / "Gießerei & Co 100% $up")


def test_the_unit_serves_the_same_plant_from_anywhere(meltplan, plant, tmp_path, monkeypatch):
    monkeypatch.setattr(autostart, "WINDOWS", False)
    monkeypatch.setenv("MELTPLAN_BOARD_PASSWORD", "floor:s3cret")
    unit = Path(meltplan("autostart", plant.name, *FLAGS, "--json").json["file"])

    text = unit.read_text(encoding="utf-8")
    words = shlex.split(dict(line.partition("=")[::2] for line in text.splitlines())["ExecStart"])
    assert words[5].endswith("100%% $$up") and "s3cret" not in text
    function, given, _ = command_line().parse_args([word.replace("%%", "%").replace("$$", "$") for word in words[4:]])
    served, service, options = (given.arguments[name] for name in ("plant", "service", "options"))
    assert (function.__name__, served, options.store) == ("serve", plant, tmp_path / "meltplan-store")
    assert (service.cron, service.port, service.allow_host, options.set) == (FLAGS[1], 4301, ("a", "b"), ("seed=3",))
    assert service.prefect_home.is_absolute()
    if shutil.which("systemd-analyze"):
        verdict = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
        assert unit.name not in verdict.stderr


def test_the_task_starts_at_boot_and_is_never_ended(meltplan, plant, monkeypatch):
    monkeypatch.setattr(autostart, "WINDOWS", True)
    written = meltplan("autostart", plant, *FLAGS, "--json").json

    task = {element.tag.partition("}")[2]: element.text for element in ElementTree.parse(written["file"]).iter()}
    assert "BootTrigger" in task and task["ExecutionTimeLimit"] == "PT0S"
    assert f'serve "{plant}" ' in task["Arguments"] and '"--cron=30 1 * * 1-5"' in task["Arguments"]
    assert written["file"] in written["install"][0]


def test_it_names_the_user_and_the_store(meltplan, plant, tmp_path):
    assert (
        f"runs as {getpass.getuser()}, on the plans in {tmp_path / 'meltplan-store'}."
        in meltplan("autostart", plant).out
    )


def test_what_serve_would_refuse_is_not_written(meltplan, plant, tmp_path):
    assert meltplan("autostart", plant, "--cron", "nightly").status == 2
    write_orders(plant, a=-5)
    assert meltplan("autostart", plant).status == 2
    assert list(tmp_path.iterdir()) == [plant]
