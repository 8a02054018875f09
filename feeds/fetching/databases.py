"""A feed that is the result of a SQL query."""

import io
import re
from collections.abc import Sequence
from datetime import date
from pathlib import Path

from ballast.schemas import limits

_AS_OF_PARAMETER = re.compile(r"(?<!:):as_of\b")  # `:as_of`, and not the cast `::as_of`
_BAD_SQL_MESSAGE = re.compile("syntax error|no such (table|column)")
_BAD_SQL_ERRORS = ("ProgrammingError", "ArgumentError", "NoSuchModuleError", "StatementError", "ResourceClosedError")


def run_query(database: str, query: str, folder: Path, as_of: date) -> bytes:
    """The result as Parquet with every cell as text, which the reader then types like any other file."""
    import sqlalchemy as sql

    url = sql.make_url(database)
    if url.drivername == "postgresql":
        url = url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() == "sqlite" and url.database:
        url = url.set(database=str((folder / url.database).resolve(strict=True)))
    statement = sql.text(query)
    if _AS_OF_PARAMETER.search(statement.text):
        statement = statement.bindparams(sql.bindparam("as_of", as_of, sql.Date))
    engine = sql.create_engine(url, poolclass=sql.NullPool)
    with engine.connect() as connection:  # never committed, so a query cannot change the database
        result = connection.execute(statement)
        names = list(result.keys())
        rows = result.fetchmany(limits.ROWS + 1)
    return _as_parquet(names, rows)


def is_bad_sql(error: Exception) -> bool:
    """Whether the query or the database's address is wrong, which no retry will cure."""
    return type(error).__name__ in _BAD_SQL_ERRORS or bool(_BAD_SQL_MESSAGE.search(str(error)))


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
