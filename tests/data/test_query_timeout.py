import sqlite3
import threading

import pytest

from meltplan.data.reading import read_plant
from meltplan.models.errors import InputError, TransientError
from tests.foundry import write_foundry
from tests.waiting import eventually

ENDLESS = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT max(i) FROM n"


@pytest.fixture
def plant(tmp_path):
    folder = write_foundry(tmp_path / "north", toml=f'[tables.orders]\nurl = "sqlite:///erp.db"\nquery = "{ENDLESS}"')
    (folder / "orders.csv").unlink()
    sqlite3.connect(folder / "erp.db").close()
    return folder


def test_an_endless_query_is_given_up_and_cancelled(plant, monkeypatch):
    monkeypatch.setenv("MELTPLAN_QUERY_TIMEOUT", "0.1")
    with pytest.raises(TransientError, match=r"The query for orders timed out after 0\.1 s"):
        read_plant(plant)
    eventually(lambda: not any(thread.name.endswith("(fetch)") for thread in threading.enumerate()))


@pytest.mark.parametrize("seconds", ["0", "soon", "-1", "inf"])
def test_a_bad_time_out_is_named(plant, monkeypatch, seconds):
    monkeypatch.setenv("MELTPLAN_QUERY_TIMEOUT", seconds)
    with pytest.raises(InputError, match="MELTPLAN_QUERY_TIMEOUT"):
        read_plant(plant)
