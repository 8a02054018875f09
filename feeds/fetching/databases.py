"""A feed that is the result of a SQL query, on a connection that cannot write and is never committed."""

import io
import re
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

from ballast.feeds.fetching.database_failures import ENCODING_CURE, connection_failure, query_failure
from ballast.feeds.fetching.queries import check_reads_only, for_binding, names_the_date
from ballast.schemas import limits
from ballast.schemas.errors import DataError, FeedNotReady

if TYPE_CHECKING:
    from sqlalchemy import URL, Connection, TextClause

_READ_ONLY = {
    "sqlite": "PRAGMA query_only = ON",
    "postgresql": "SET TRANSACTION READ ONLY",
    "oracle": "SET TRANSACTION READ ONLY",
    "mysql": "SET SESSION TRANSACTION READ ONLY",
    "mariadb": "SET SESSION TRANSACTION READ ONLY",
}
# In a password, and not in ?name=a@b. What follows the first would be taken for the host, and looked up.
_SECOND_AT_SIGN = re.compile(r"://[^/:]*:[^@]*@(?![^@]*/[^@]*\?[^@]*=).*@", re.S)
_ODBC_PASSWORD = re.compile(r"(?:pwd|password) *= *\{?([^;}]+)", re.I)


def run_query(feed: str, database: str, query: str, folder: Path, as_of: date) -> bytes:
    """The result as Parquet with every cell as text, which the reader then types like any other file."""
    url = _parsed(database, feed)
    dialect = url.get_backend_name()
    check_reads_only(query, dialect)
    statement = _bound(for_binding(query, dialect), as_of)
    with _connect(url, folder, feed) as connection:
        try:
            names, rows = _select(connection, statement, dialect)
        except Exception as error:  # each driver has error classes of its own
            raise query_failure(error, feed, _passwords(url)) from None
    return _as_parquet(names, rows)


def _parsed(database: str, feed: str) -> "URL":
    import sqlalchemy as sql

    cure = f"Write feeds.{feed}.database as dialect://user:password@host:port/name. {ENCODING_CURE}"
    malformed = DataError.of("the database's address is not a valid URL", cure)
    if _SECOND_AT_SIGN.search(database):
        raise malformed
    try:
        url = sql.make_url(database.strip())
    except (sql.exc.ArgumentError, ValueError):
        raise malformed from None
    return url.set(drivername="postgresql+psycopg") if url.drivername == "postgresql" else url


def _bound(text: str, as_of: date) -> "TextClause":
    import sqlalchemy as sql

    statement = sql.text(text)
    return statement.bindparams(sql.bindparam("as_of", as_of, sql.Date)) if names_the_date(text) else statement


def _connect(url: "URL", folder: Path, feed: str) -> "Connection":
    import sqlalchemy as sql

    if url.get_backend_name() == "sqlite" and url.database:
        url = _sqlite_for_reading(url, folder, feed)
    options = {"read_only": True} if url.get_backend_name() == "duckdb" and url.database else {}
    try:
        return sql.create_engine(url, poolclass=sql.NullPool, connect_args=options).connect()
    except ImportError:
        raise
    except sql.exc.NoSuchModuleError:
        cure = f"Start feeds.{feed}.database with one such as postgresql:// or sqlite:///, or install its dialect"
        raise DataError.of(f"the database driver '{url.drivername}' is not known", cure) from None
    except Exception as error:
        raise connection_failure(error, feed) from None


def _sqlite_for_reading(url: "URL", folder: Path, feed: str) -> "URL":
    path = (folder / (url.database or "")).resolve()
    if not path.exists():
        raise FeedNotReady.of("the database's file does not exist", f"Wait for it, or correct feeds.{feed}.database")
    return url.set(database=path.as_uri()).update_query_dict({"uri": "true", "mode": "ro"})


def _select(
    connection: "Connection", statement: "TextClause", dialect: str
) -> tuple[list[str], Sequence[Sequence[object]]]:
    if dialect in _READ_ONLY:
        connection.exec_driver_sql(_READ_ONLY[dialect])
    # PostgreSQL opens a cursor for one SELECT and nothing else, so no COMMIT can end the read-only transaction.
    result = connection.execute(statement, execution_options={"stream_results": dialect == "postgresql"})
    with result:
        return list(result.keys()), result.fetchmany(limits.ROWS + 1)


def _passwords(url: "URL") -> list[str]:
    """Every part of the address that could be one."""
    named = [str(value) for key, value in url.query.items() if re.search("pass|pwd|token|secret|key", key, re.I)]
    in_odbc = _ODBC_PASSWORD.findall(str(url.query.get("odbc_connect", "")))
    return [password for password in (url.password, *named, *in_odbc) if password]


def _as_parquet(names: list[str], rows: Sequence[Sequence[object]]) -> bytes:
    import pyarrow as pa
    import pyarrow.parquet as pq

    columns = []
    for index in range(len(names)):
        cells = [None if row[index] is None else str(row[index]) for row in rows]
        columns.append(pa.array(cells, pa.string()))
    buffer = io.BytesIO()
    pq.write_table(pa.Table.from_arrays(columns, names), buffer)
    return buffer.getvalue()
