"""Each issuer's and obligor's figures in one row, so that a name can be followed over many runs."""

import pandas as pd

from ballast.analysis.books.book import Book
from ballast.models.credit.returns import capital_held, loss_on_default
from ballast.models.frames import keys
from ballast.models.irc.trading_book import excluded_values
from ballast.schemas.results import Tables

NAMES = "names"
FIGURES = ("value", "jump_to_default", "contribution", "irc_ec", "ead", "loan_loss_on_default", "credit_ec")


def capital_by_name(tables: Tables, book: Book) -> pd.DataFrame:
    """From a run's tables and its feeds, in order of `key`. A facility with no obligor is nobody's."""
    parts = [pd.DataFrame({"name": pd.Series(dtype="str")})]
    if "irc_positions" in tables:
        positions = tables["irc_positions"].rename(columns={"issuer": "name", "ec": "irc_ec"})
        parts.append(positions.filter(["name", *FIGURES]))
    if "irc_excluded" in tables:
        left_out = tables["irc_excluded"].rename(columns={"issuer": "name"})
        values = excluded_values(left_out, book.tables, book.settings.currency)
        parts.append(left_out[["name", "jump_to_default"]].assign(value=values))
    loans = book.tables.get("loans")
    if loans is not None and "obligor" in loans and "credit_facilities" in tables:
        lent = tables["credit_facilities"]
        figures = {"ead": lent["ead"], "loan_loss_on_default": loss_on_default(lent), "credit_ec": capital_held(lent)}
        parts.append(pd.DataFrame({"name": lent["obligor"], **figures})[loans["obligor"].notna().to_numpy()])
    rows = pd.concat(parts, ignore_index=True).reindex(columns=["name", *FIGURES])
    by_key = rows.groupby(keys(rows["name"]).rename("key"))
    return by_key[["name"]].first().join(by_key[list(FIGURES)].sum().astype(float)).reset_index()
