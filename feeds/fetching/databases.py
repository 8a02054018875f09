"""A feed that is the result of a SQL query. The query is one statement, runs read-only, and is never committed."""

import io
import re
import sqlite3
from collections.abc import Iterable, Sequence
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import quote, unquote

from ballast.feeds.fetching.secrets import URL_PASSWORD
from ballast.schemas import limits
from ballast.schemas.errors import DataError

if TYPE_CHECKING:
    from sqlalchemy import URL, Connection

_AS_OF_PARAMETER = re.compile(r"(?<![:\w\\]):as_of\b")  # `:as_of`, and not the cast `::as_of`
_NOT_CODE = re.compile(
    r"""--[^\n]*|/\*.*?\*/|'[^']*'|"[^"]*"|`[^`]*`|(\$\w*\$).*?\1""", re.S
)  # comments and quoted text
_CHANGES = re.compile(
    r"\s*(insert|update|delete|merge|replace|truncate|create|alter|drop|grant|revoke|commit|vacuum|attach|copy)\b"
    r"|.*\b(insert\s+into|delete\s+from|merge\s+into|update\s+\S+\s+set)\b",
    re.I | re.S,
)
_ROWS_AT_ONCE = 50_000


def run_query(database: str, query: str, folder: Path, as_of: date) -> bytes:
    """The result as Parquet with every cell as text, which the reader then types like any other file."""
    import sqlalchemy as sql

    _check_it_only_reads(query)
    statement = sql.text(re.sub(r":as_of(?=::)", ":as_of ", query))  # or the cast hides the parameter
    if _AS_OF_PARAMETER.search(statement.text):
        statement = statement.bindparams(sql.bindparam("as_of", as_of, sql.Date))
    engine = sql.create_engine(_url_of(database, folder), poolclass=sql.NullPool)
    with engine.connect() as connection:
        result = _read_only(connection).execute(statement)
        return _as_parquet(list(result.keys()), result.partitions(_ROWS_AT_ONCE))


def _check_it_only_reads(query: str) -> None:
    code = _NOT_CODE.sub(" ", query).strip(" \t\r\n;")
    if ";" in code:
        raise DataError.of("the query has several statements", "Give one SELECT")
    if _CHANGES.match(code):
        raise DataError.of("the query would change the database, and a feed is read-only", "Give one SELECT")


def _url_of(database: str, folder: Path) -> "URL":
    """A password runs to the last @, so that no part of one is ever taken for a host."""
    import sqlalchemy as sql

    if match := URL_PASSWORD.search(database):
        database = database[: match.start(1)] + quote(unquote(match[1]), safe="") + database[match.end(1) :]
    try:
        url = sql.make_url(database)
    except (ValueError, sql.exc.ArgumentError):
        cure = "Write it as driver://user:password@host:port/name"
        raise DataError.of("the database's address is not a SQLAlchemy URL", cure) from None
    if url.drivername in ("postgresql", "postgres"):
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() == "sqlite" and url.database:
        return url.set(database=str((folder / url.database).resolve(strict=True)))
    return url


def _read_only(connection: "Connection") -> "Connection":
    """Have the database itself refuse a change, where it can."""
    dialect = connection.dialect.name
    if dialect == "postgresql":  # a cursor on the server also takes one statement only
        return connection.execution_options(postgresql_readonly=True, stream_results=True)
    if dialect == "sqlite":
        connection.exec_driver_sql("pragma query_only = on")
        driver = connection.connection.driver_connection
        assert isinstance(driver, sqlite3.Connection)
        driver.set_authorizer(
            lambda action, *_: sqlite3.SQLITE_DENY if action == sqlite3.SQLITE_ATTACH else sqlite3.SQLITE_OK
        )
    elif dialect in ("mysql", "mariadb"):
        connection.exec_driver_sql("start transaction read only")
    elif dialect == "oracle":
        connection.exec_driver_sql("set transaction read only")
    return connection


def _as_parquet(names: list[str], parts: Iterable[Sequence[Sequence[object]]]) -> bytes:
    import pyarrow as pa
    import pyarrow.parquet as pq

    tables = [pa.Table.from_arrays([pa.array([], pa.string())] * len(names), names)]
    for rows in parts:
        columns = [
            pa.array([None if cell is None else str(cell) for cell in cells], pa.string()) for cells in zip(*rows)
        ]
        tables.append(pa.Table.from_arrays(columns, names))
        if sum(map(len, tables)) > limits.ROWS or sum(table.nbytes for table in tables) > limits.FILE_BYTES:
            cause = f"its result is over the limit of {limits.ROWS:,} rows or {limits.FILE_BYTES:,} bytes"
            raise DataError.of(cause, "Select only the date's rows, and the columns that are needed")
    buffer = io.BytesIO()
    pq.write_table(pa.concat_tables(tables).combine_chunks(), buffer)
    return buffer.getvalue()
