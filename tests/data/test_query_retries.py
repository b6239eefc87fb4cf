"""Which failures of a database are tried again. Each error has the shape that its driver gives it."""

import sqlite3
from contextlib import closing

import pytest
from sqlalchemy.exc import OperationalError

from meltplan.data.reading import read_plant
from meltplan.models.errors import InputError, TransientError
from tests.foundry import write_foundry

CONNECT, QUERY, LOST = "connect", "query", "lost"


def plant_with(folder, url, query="SELECT * FROM lines"):
    plant = write_foundry(folder / "north", toml=f'[tables.orders]\nurl = "{url}"\nquery = "{query}"')
    (plant / "orders.csv").unlink()
    with closing(sqlite3.connect(plant / "erp.db")) as database:
        database.execute("CREATE TABLE lines (quantity)")
    return plant


def error(*arguments, **attributes):
    raised = Exception(*arguments)
    vars(raised).update(attributes)
    return raised


def test_a_mistyped_column_is_bad_input_whatever_its_name(tmp_path):
    with pytest.raises(InputError, match="no such column: closed_qty"):
        read_plant(plant_with(tmp_path, "sqlite:///erp.db", "SELECT closed_qty FROM lines"))


def test_a_locked_database_is_tried_again(tmp_path):
    plant = plant_with(tmp_path, "sqlite:///erp.db?timeout=0")
    with closing(sqlite3.connect(plant / "erp.db")) as writer, pytest.raises(TransientError, match="locked"):
        writer.execute("BEGIN EXCLUSIVE")
        read_plant(plant)


@pytest.mark.parametrize(
    ("when", "cause", "expected"),
    [
        (CONNECT, error("FATAL: the database system is shutting down"), TransientError),
        (CONNECT, error("FATAL: das Datenbanksystem fährt herunter"), TransientError),
        (CONNECT, error(2003, "Can't connect to MySQL server"), TransientError),
        (CONNECT, error(1040, "Too many connections", sqlstate="HY000"), TransientError),
        (CONNECT, error("HYT00", "Anmeldungstimeout abgelaufen"), TransientError),
        (CONNECT, error('FATAL: password authentication failed for user "erp"'), InputError),
        (CONNECT, error({"C": "28P01", "M": "Passwort-Authentifizierung fehlgeschlagen"}), InputError),
        (CONNECT, error(1045, "Access denied"), InputError),
        (CONNECT, error("IM002", "Data source name not found"), InputError),
        (LOST, error(2006, "MySQL server has gone away"), TransientError),
        (QUERY, error("Verklemmung entdeckt", pgcode="40P01"), TransientError),
        (QUERY, error("terminating connection", sqlstate="57P01"), TransientError),
        (QUERY, error(1205, "Lock wait timeout exceeded"), TransientError),
        (QUERY, error('column "timeout" does not exist', sqlstate="42703"), InputError),
        (QUERY, error(1054, "Unknown column 'closed_qty'"), InputError),
    ],
)
def test_an_outage_is_told_from_bad_input(tmp_path, monkeypatch, when, cause, expected):
    def fail(url, query):
        raise OperationalError(None if when == CONNECT else query, None, cause, connection_invalidated=when == LOST)

    monkeypatch.setattr("meltplan.data.reading.formats.sql._fetch", fail)
    with pytest.raises(expected):
        read_plant(plant_with(tmp_path, "postgresql://erp@127.0.0.1/erp"))
