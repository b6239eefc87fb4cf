"""One table from a SQL query. No message or name that leaves here holds the password."""

import os
import re
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from pathlib import Path
from threading import TIMEOUT_MAX, Thread
from typing import Any
from urllib.parse import quote

import pandas as pd
import sqlalchemy
from sqlalchemy.exc import ArgumentError, DBAPIError, SQLAlchemyError

from meltplan.data.reading import limits
from meltplan.data.reading.config import CONFIG, TableMap
from meltplan.data.reading.sheet import Sheet, is_number, spell
from meltplan.models.errors import Fault, InputError, PassingError

PASSING = re.compile(r"locked|deadlock|timeout|timed out|refused|closed|starting up|unreachable|too many", re.I)
TIMEOUT, TIMEOUT_SECONDS = "MELTPLAN_QUERY_TIMEOUT", 300

Fetched = tuple[tuple[str, ...], list[tuple[object, ...]]]  # the header, and the rows


def read_query(table: str, mapping: TableMap, folder: Path) -> Sheet:
    name = f"the {table} query"
    url = _url(table, mapping, folder)
    try:
        header, rows = _fetch_in_time(table, url, mapping.query or "")
    except ImportError as error:
        raise _refusal(table, f"the database driver {error.name} is missing", "Install it with pip") from None
    except SQLAlchemyError as error:
        cause = _without_secrets(str(error.orig if isinstance(error, DBAPIError) else error), url)
        if PASSING.search(cause):
            raise PassingError(f"The database for {table} did not answer: {cause}.") from None
        raise _refusal(table, f"the query failed: {cause}", "Mend its url or query") from None
    limits.ROWS.enforce(name, len(rows))
    index = pd.RangeIndex(1, len(rows) + 1)
    cells = pd.DataFrame([[*map(spell, row)] for row in rows], index, range(len(header)), dtype="str")
    numeric = pd.DataFrame([[*map(is_number, row)] for row in rows], index, range(len(header)), dtype=bool)
    return Sheet(name, f"{url.get_backend_name()} database", cells, numeric, header)


def _url(table: str, mapping: TableMap, folder: Path) -> sqlalchemy.URL:
    text = mapping.url.get_secret_value() if mapping.url else ""
    variables = [*re.findall(r"\$\{(\w+)\}", text), *filter(None, [mapping.password_env])]
    if unset := [variable for variable in variables if variable not in os.environ]:
        raise _refusal(table, f"the environment variable {unset[0]} is not set", "Set it where meltplan runs")
    try:
        url = sqlalchemy.make_url(re.sub(r"\$\{(\w+)\}", lambda found: os.environ[found[1]], text))
    except (ArgumentError, ValueError):
        raise _refusal(table, "the url cannot be read", "Write it as postgresql://user@host/database") from None
    if "@" in (url.host or ""):  # the rest of the password would be taken for the host, and shown
        raise _refusal(table, "the url's password has an @", "Give the password through password_env")
    if mapping.password_env:
        url = url.set(password=os.environ[mapping.password_env])
    if url.get_backend_name() != "sqlite" or not url.database or "uri" in url.query:
        return url
    if not (folder / url.database).is_file():  # SQLite would create it
        raise _refusal(table, f"there is no database {url.database}", "Give its path from the plant's folder")
    return url.set(database=str(folder / url.database))


def _fetch_in_time(table: str, url: sqlalchemy.URL, query: str) -> Fetched:
    """Drivers share no time-out setting, so the query gets a thread of its own, and is cancelled where it can be."""
    seconds, connections, fetched = _timeout_seconds(table), list[Any](), Future[Fetched]()

    def fetch() -> None:
        try:
            fetched.set_result(_fetch(url, query, connections.append))
        except Exception as error:
            fetched.set_exception(error)

    Thread(target=fetch, daemon=True).start()
    if wait([fetched], seconds).done:
        return fetched.result()
    for connection in connections:  # sqlite3 has interrupt; psycopg and oracledb have cancel
        if cancel := getattr(connection, "interrupt", None) or getattr(connection, "cancel", None):
            Thread(target=_quietly, args=[cancel], daemon=True).start()  # that too may wait for a dead server
    raise PassingError(f"The query for {table} timed out after {seconds:g} s. If it needs longer, raise {TIMEOUT}.")


def _timeout_seconds(table: str) -> float:
    with suppress(ValueError):
        if 0 < (seconds := float(os.environ.get(TIMEOUT) or TIMEOUT_SECONDS)) < TIMEOUT_MAX:
            return seconds
    raise _refusal(table, f"{TIMEOUT} is {os.environ[TIMEOUT]!r}", "Set it to a number of seconds")


def _quietly(cancel: Callable[[], object]) -> None:
    with suppress(Exception):
        cancel()


def _fetch(url: sqlalchemy.URL, query: str, connected: Callable[[Any], None]) -> Fetched:
    engine = sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool)
    with engine.connect() as connection:  # never committed
        connected(connection.connection.dbapi_connection)
        result = connection.execution_options(no_parameters=True, stream_results=True).exec_driver_sql(query)
        return tuple(result.keys()), [tuple(row) for row in result.fetchmany(limits.ROWS.most + 1)]


def _without_secrets(message: str, url: sqlalchemy.URL) -> str:
    options = [str(value) for key, value in url.query.items() if re.search("pass|pwd|secret|token|odbc", key, re.I)]
    for secret in filter(None, [url.password, *options]):
        message = message.replace(secret, "***").replace(quote(secret, safe=" +"), "***")
    return message.strip().partition("\n")[0].rstrip(".")


def _refusal(table: str, problem: str, mend: str) -> InputError:
    return InputError([Fault(f"{CONFIG} [tables.{table}]", problem, mend)])
