"""Reading the correlation matrix of the bank's own factors."""

from ballast.feeds.reading.matrices import read_matrix
from ballast.feeds.reading.problems import FeedProblem
from ballast.feeds.reading.sheets import Sheet
from ballast.feeds.reading.understanding import Reading
from ballast.schemas.errors import DataError
from ballast.schemas.names import name_key
from ballast.schemas.settings import correlation_flaw


def read_correlations(reading: Reading, sheet: Sheet) -> Reading:
    """The table has a column for each factor, in the order of its rows, and the row's name in `factor`."""
    reading, table = read_matrix(reading, sheet, name_key)
    if table is None:
        return reading
    factors = list(table["label"])
    headers = {name_key(header): header for header in table.columns[:-1]}
    if set(headers) != {name_key(factor) for factor in factors}:
        cause = "its rows and columns name different factors"
        return reading.stopped_by(DataError.of(cause, "Give each factor a row and a column"))
    in_row_order = [headers[name_key(factor)] for factor in factors]
    matrix = table[in_row_order].set_axis(factors, axis=1)
    flaw = None if reading.errors else correlation_flaw(matrix)
    if flaw:
        reading = reading.with_problems([FeedProblem(f"the matrix {flaw}", "Correct it")])
    return reading.with_table(matrix.assign(factor=table["label"]))
