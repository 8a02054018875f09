"""One rating from several agencies' (CRR Art. 138): the only one, the worse of two, or the second best of more."""

import re
from dataclasses import replace

import pandas as pd
import pyarrow as pa

from ballast.feeds.reading.columns import FileColumn, read_text_column
from ballast.feeds.reading.headers import find_column, no_such_column
from ballast.feeds.reading.sheets import DERIVED_PREFIX, Sheet
from ballast.feeds.reading.understanding import Reading
from ballast.schemas.columns import Column
from ballast.schemas.names import header_key
from ballast.schemas.ratings import NOTCHES, agency_rating
from ballast.schemas.settings import Feed

_AGENCY = re.compile(r"(rtg|rating)?(moodys?|sp|sandp|standardpoors|fitch|dbrs)(lt)?(issuer)?(rtg|rating)?")


def agency_columns(sheet: Sheet, options: Feed) -> list[int]:
    """The places of the columns that `columns.rating` lists, if it is a list."""
    listed = options.columns.get("rating")
    places = []
    for wanted in listed if isinstance(listed, list) else ():
        index = find_column(sheet.headers, wanted)
        if index is None:
            raise no_such_column(sheet.headers, wanted, "columns")
        places.append(index)
    return list(dict.fromkeys(places))


def with_one_rating(sheet: Sheet, places: list[int], options: Feed) -> Sheet:
    """The sheet with a last column more. A cell that is no agency's rating goes into it, to be refused there."""
    ratings = {}
    for index in places:
        source = FileColumn(Column("rating", "rating"), sheet.columns[index], sheet.rows)
        ratings[index] = pd.Series(read_text_column(source, from_workbook=False, options=options)[0]).fillna("")
    combination, distinct = pd.factorize(pd.MultiIndex.from_frame(pd.DataFrame(ratings)))
    chosen = pa.array([second_best(labels) for labels in distinct], pa.string()).take(combination)
    header = DERIVED_PREFIX + ", ".join(sheet.headers[index].strip() or str(index + 1) for index in places)
    return replace(sheet, headers=[*sheet.headers, header], columns=[*sheet.columns, chosen])


def second_best(labels: tuple[str, ...]) -> str:
    meanings = {label: agency_rating(label) for label in labels}
    if unknown := [label for label in labels if meanings[label] is None]:
        return unknown[0]
    best_first = sorted(
        (label for label in labels if meanings[label] != "NR"), key=lambda label: NOTCHES.index(str(meanings[label]))
    )
    return best_first[:2][-1] if best_first else max(labels)


def agencies_cure(reading: Reading) -> str:
    """How to use the agencies' columns that are not used. Empty if the file has none."""
    unused = [header for header in reading.facts.unused_columns or () if _AGENCY.fullmatch(header_key(header))]
    if not unused:
        return ""
    headers = ", ".join(f'"{header}"' for header in (*filter(None, [reading.headers.get("rating")]), *unused))
    return f"To take the second best of several agencies, set columns = {{ rating = [{headers}] }}"
