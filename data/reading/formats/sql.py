"""One table from a SQL query. No message or name that leaves here holds the password."""

import os
import re
import sqlite3
from collections.abc import Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from pathlib import Path
from threading import Thread, Timer
from urllib.parse import quote

import pandas as pd
import sqlalchemy
from sqlalchemy.exc import ArgumentError, DBAPIError, SQLAlchemyError

from meltplan.data.reading import limits
from meltplan.data.reading.config import CONFIG, TableMap
from meltplan.data.reading.formats.sheet import Sheet, is_number, spell
from meltplan.models.errors import Fault, InputError, TransientError

TIMEOUT, TIMEOUT_SECONDS = "MELTPLAN_QUERY_TIMEOUT", 300
# A lost connection, a deadlock, too few resources, a shutdown, a lock that is held, and ODBC's time-outs.
TEMPORARY_SQLSTATES = ("08", "40", "53", "57", "55P03", "HYT")
# MySQL's too many connections, shutdown, lock time-out and deadlock. 1205 is also SQL Server's deadlock.
TEMPORARY_NUMBERS = (1040, 1053, 1205, 1213)
LOGIN_NUMBERS = (1044, 1045, 1049, 18456)  # MySQL's and SQL Server's, for a wrong user, password or database
# libpq gives no code for a login that is turned away. In another language, such a login is merely tried again.
LIBPQ_LOGIN = re.compile(r"authentication failed|no password supplied|does not exist")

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
        if isinstance(error, DBAPIError) and _is_temporary(error):
            raise TransientError(f"The database for {table} did not answer: {cause}.") from None
        raise _refusal(table, f"the query failed: {cause}", "Correct its url or query") from None
    limits.ROWS.enforce(name, len(rows))
    index = pd.RangeIndex(1, len(rows) + 1)
    cells = pd.DataFrame([[*map(spell, row)] for row in rows], index, range(len(header)), dtype="str")
    numeric = pd.DataFrame([[*map(is_number, row)] for row in rows], index, range(len(header)), dtype=bool)
    return Sheet(name, f"{url.get_backend_name()} database", cells, numeric, header)


def _is_temporary(error: DBAPIError) -> bool:
    """A query's fault is told by its code, never by its words. A failure to connect that has no code is an outage."""
    cause, sqlstate = error.orig, _sqlstate(error.orig)
    if isinstance(cause, sqlite3.Error):
        return getattr(cause, "sqlite_errorname", "").startswith(("SQLITE_BUSY", "SQLITE_LOCKED"))
    number = cause.args[0] if cause and cause.args else None
    if error.connection_invalidated or sqlstate.startswith(TEMPORARY_SQLSTATES) or number in TEMPORARY_NUMBERS:
        return True
    connecting = error.statement is None
    return connecting and not (sqlstate or number in LOGIN_NUMBERS or LIBPQ_LOGIN.search(str(cause)))


def _sqlstate(cause: BaseException | None) -> str:
    """Most drivers have an attribute for it. pyodbc has it as the first argument, and pg8000 inside that."""
    first = cause.args[0] if cause and cause.args else None
    codes = [getattr(cause, name, None) for name in ("sqlstate", "pgcode")]
    codes.append(first.get("C") if isinstance(first, dict) else first)
    return next((code for code in codes if isinstance(code, str) and re.fullmatch(r"[0-9A-Z]{5}", code)), "")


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
    """Drivers share no time-out setting, so the query gets a thread of its own, which can be left behind."""
    seconds, fetched = _timeout_seconds(), Future[Fetched]()

    def fetch() -> None:
        try:
            fetched.set_result(_fetch(url, query))
        except Exception as error:
            fetched.set_exception(error)

    Thread(target=fetch, daemon=True).start()
    if not wait([fetched], seconds).done:
        raise TransientError(
            f"The query for {table} timed out after {seconds:g} s. If it needs longer, raise {TIMEOUT}."
        )
    return fetched.result()


def _fetch(url: sqlalchemy.URL, query: str) -> Fetched:
    engine = sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool)
    with engine.connect() as connection, _cancelled_when_given_up(connection):  # never committed
        result = connection.execution_options(no_parameters=True, stream_results=True).exec_driver_sql(query)
        return tuple(result.keys()), [tuple(row) for row in result.fetchmany(limits.ROWS.most + 1)]


@contextmanager
def _cancelled_when_given_up(connection: sqlalchemy.Connection) -> Iterator[None]:
    """Spares the database, if its driver can: sqlite3 has interrupt; psycopg and oracledb have cancel."""
    driver = connection.connection.dbapi_connection
    timer = Timer(_timeout_seconds() + 1, getattr(driver, "interrupt", None) or getattr(driver, "cancel", lambda: None))
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()


def _timeout_seconds() -> float:
    text = os.environ.get(TIMEOUT) or str(TIMEOUT_SECONDS)
    if not re.fullmatch(r"\d{1,6}(\.\d+)?", text) or not float(text):
        raise InputError([Fault(TIMEOUT, f"{text!r} is not a number of seconds", "Set it to one, such as 600")])
    return float(text)


def _without_secrets(message: str, url: sqlalchemy.URL) -> str:
    options = [str(value) for key, value in url.query.items() if re.search("pass|pwd|secret|token|odbc", key, re.I)]
    for secret in filter(None, [url.password, *options]):
        message = message.replace(secret, "***").replace(quote(secret, safe=" +"), "***")
    return message.strip().partition("\n")[0].rstrip(".")


def _refusal(table: str, problem: str, mend: str) -> InputError:
    return InputError([Fault(f"{CONFIG} [tables.{table}]", problem, mend)])
