from pathlib import Path

import pandas as pd

from meltplan.data.store import Store
from tests.nights import defect, planned_plant


def test_a_replay_writes_what_was_executed_and_releases_nothing(meltplan, no_server, tmp_path):
    folder = tmp_path / "plant"
    folder.mkdir()
    for name, table in planned_plant(defects=[defect("S1", "A", 5)]).tables.items():
        if len(table):
            table.to_parquet(folder / f"{name}.parquet")

    done = meltplan("replay", folder, "--set", "recovery=residue", "--store", "store", "--json")

    assert done.status == 0
    assert [done.json[name] for name in ("defects", "recovered", "short", "overruns", "die_changes")] == [5, 5, 0, 0, 1]
    run_dir = Path(done.json["run_dir"])
    assert pd.read_parquet(run_dir / "schedule.parquet")["shots"].tolist() == [50, 55, 50]
    assert (run_dir / "report.html").exists()
    assert Store(tmp_path / "store").released(folder) is None
