"""Setting bad positions or loans aside, where the book allows that many, so that the run can go on without them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ballast.feeds.reading.prices import FROM_PRICE
from ballast.feeds.reading.problems import FeedProblem
from ballast.feeds.reading.signs import NEGATED_NOTIONAL, NEGATED_VALUES
from ballast.feeds.reading.understanding import Reading
from ballast.schemas.errors import Fault, counted


def quarantine(reading: Reading, exposure: np.ndarray) -> tuple[Reading, pd.DataFrame | None]:
    """The reading and the rows set aside, if any. Its errors are then warnings."""
    table = reading.table
    assert table is not None
    quality = reading.settings.quality
    errors = reading.errors
    allowed = quality.quarantine_rows and quality.quarantine_exposure
    if not allowed or not errors or not all(fault.separable for fault in errors):
        return reading, None

    bad = table.index.isin([row for fault in errors for row in fault.rows])
    bad_exposure = exposure[bad].sum()
    if np.isnan(bad_exposure):
        cause = "bad rows with no readable amount cannot be set aside"
        problem = FeedProblem(cause, "Correct their amounts", rows=table.index[np.isnan(exposure)])
        return reading.with_problems([problem]), None

    row_share = bad.mean()
    exposure_share = bad_exposure / (exposure.sum() or 1)
    summary = (
        f"{counted(int(bad.sum()), 'row')} ({row_share:.2%}) with exposure {bad_exposure:,.0f} ({exposure_share:.2%})"
    )
    if row_share > quality.quarantine_rows or exposure_share > quality.quarantine_exposure or bad.all():
        allowance = f"{quality.quarantine_rows:.2%} of rows and {quality.quarantine_exposure:.2%} of exposure"
        problem = FeedProblem(f"{summary} are bad, beyond the quarantine's {allowance}", "Correct them")
        return reading.with_problems([problem]), None

    warnings = tuple(replace(fault, severity="warning") for fault in reading.faults)
    cause = f"{summary} set aside: the table leaves them out"
    notice = FeedProblem(cause, "Correct them and run again", rule="quarantine", severity="warning")
    cells = table[bad].drop(columns=[NEGATED_NOTIONAL, NEGATED_VALUES, FROM_PRICE], errors="ignore")
    rows = cells.astype("str").assign(feed=reading.feed, reason=_reasons(errors), exposure=exposure[bad])
    return replace(reading, faults=warnings).with_problems([notice]), rows.rename_axis("row").reset_index()


def _reasons(errors: list[Fault]) -> pd.Series:
    """All that is wrong with each row, by its number."""
    reasons: dict[int, list[str]] = {}
    for fault in errors:
        reason = f"{fault.column}: {fault.cause}".lstrip(": ")
        for row in fault.rows:
            reasons.setdefault(row, []).append(reason)
    return pd.Series({row: "; ".join(texts) for row, texts in reasons.items()})
