"""A run's gross total as one table, with a row for each position, facility, desk's VaR and line of fed capital."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ballast.analysis.books.book import Book
from ballast.models.credit.returns import loss_on_default
from ballast.models.frames import UNASSIGNED, keys, numbers, texts
from ballast.models.irc.trading_book import excluded_values
from ballast.schemas.asset_classes import LABELS, UNCLASSIFIED
from ballast.schemas.contracts import COMPONENTS
from ballast.schemas.records.runs import DailyCapital
from ballast.store import Run

DIMENSIONS = ("row", "unit", "sector", "region", "rating", "product", "name")
AMOUNTS = ("capital", "exposure", "jump_to_default", "expected_loss")
POSITION, FACILITY, LUMP = "position", "facility", "lump"  # the kinds of row
NOT_SPLIT, NO_OBLIGOR, NOT_RATED = "(VaR and fed capital)", "(no obligor named)", "(not rated)"
LEFT_OUT = "left_out"  # in place of a row's key, for a position that is no part of IRC
_OF_FACILITIES = [
    "facility_id",
    "business_line",
    "asset_class",
    "ec",
    "concentration_ec",
    "ead",
    "lgd",
    "expected_loss",
    "defaulted",
]


def holdings_of(run: Run, book: Book) -> pd.DataFrame:
    """The columns are `id`, `kind`, the DIMENSIONS, the AMOUNTS and `concentration`.

    `row` is the key of the table's row that a holding's capital is in, and `concentration` its part of that row.
    Exposure is a position's value and a facility's EAD. A lump has nothing but its capital.
    """
    parts = [*_positions(run, book), *_facilities(run, book), _lumps(run.capital(), book)]
    holdings = pd.concat([part for part in parts if len(part)] or parts[-1:], ignore_index=True)
    holdings = holdings.reindex(columns=["id", "kind", *DIMENSIONS, *AMOUNTS, "concentration"])
    amounts = {name: holdings[name].fillna(0).astype(float) for name in ("capital", "concentration")}
    labels = {name: _with_one_spelling(holdings[name]) for name in DIMENSIONS if name not in ("row", "rating")}
    return holdings.assign(**amounts, **labels).astype(dict.fromkeys(("kind", "row", "rating"), "category"))


def _positions(run: Run, book: Book) -> Iterator[pd.DataFrame]:
    if "irc_positions" in run.table_names:
        held = run.table("irc_positions")
        yield held.filter(["sector", "region", "rating", "jump_to_default", "expected_loss"]).assign(
            id=held["position_id"],
            kind=POSITION,
            row="irc." + held["bucket"].astype("str"),
            unit=held["desk"],
            product=_products(held),
            name=held["issuer"],
            capital=held["ec"],
            exposure=held["value"],
        )
    if "irc_excluded" in run.table_names:
        left_out = run.table("irc_excluded")
        fed = book.tables["positions"].set_index("position_id").reindex(left_out["position_id"]).reset_index()
        yield left_out.filter(["jump_to_default"]).assign(
            id=left_out["position_id"],
            kind=POSITION,
            row=LEFT_OUT,
            unit=texts(fed, "desk", UNASSIGNED),
            sector=texts(fed, "sector", UNASSIGNED),
            region=texts(fed, "region", UNASSIGNED),
            rating=texts(left_out, "rating", NOT_RATED),
            product=_products(fed),
            name=left_out["issuer"],
            exposure=excluded_values(left_out, book.tables, book.settings.currency),
        )


def _products(positions: pd.DataFrame) -> pd.Series:
    return texts(positions, "instrument", "bond").str.capitalize().replace({"Cds": "CDS"})


def _facilities(run: Run, book: Book) -> Iterator[pd.DataFrame]:
    if "credit_facilities" in run.table_names:
        lent, fed = run.table("credit_facilities", _OF_FACILITIES), book.tables["loans"]  # which are in the same order
        classes = texts(lent, "asset_class", UNCLASSIFIED).astype("category").cat.rename_categories(LABELS)
        yield lent.filter(["expected_loss"]).assign(
            id=lent["facility_id"],
            kind=FACILITY,
            row="credit." + lent["business_line"],
            unit=lent["business_line"],
            sector=texts(fed, "sector", UNASSIGNED),
            region=texts(fed, "region", UNASSIGNED),
            rating=texts(fed, "rating", NOT_RATED),
            product=classes.astype("str"),
            name=texts(fed, "obligor", NO_OBLIGOR),
            capital=lent["ec"],
            concentration=numbers(lent, "concentration_ec", 0.0),
            exposure=lent["ead"],
            jump_to_default=loss_on_default(lent),
        )


def _lumps(capital: DailyCapital, book: Book) -> pd.DataFrame:
    """What is not split by name: VaR's EC, fed capital, and a charge for concentration in its classic form."""
    rows = []
    for name, component in capital.market.components.items() if capital.market else ():
        rows += [(f"{COMPONENTS[name]} VaR, {desk}", name, desk, ec, 0.0) for desk, ec in component.desks.items()]
    if "other_capital" in book.tables:
        fed = book.tables["other_capital"]
        for risk, line, ec in zip(fed["risk"], texts(fed, "business_line", UNASSIGNED), fed["ec"]):
            rows.append((f"{risk}, {line}", f"other.{risk}", line, ec, 0.0))
    if (credit := capital.credit) and credit.concentration_ec is None and credit.ec != credit.grid_ec:
        shares = {name: line.ec / credit.grid_ec for name, line in credit.business_lines.items() if credit.grid_ec}
        for line, share in (shares or {UNASSIGNED: 1.0}).items():
            rows.append((f"Concentration, {line}", "concentration", line, 0.0, share * (credit.ec - credit.grid_ec)))
    lumps = pd.DataFrame(rows, columns=["id", "row", "unit", "capital", "concentration"])
    lumps = lumps.astype(dict.fromkeys(("id", "row", "unit"), "str"))
    return lumps.assign(kind=LUMP, **dict.fromkeys(("sector", "region", "rating", "product", "name"), NOT_SPLIT))


def _with_one_spelling(labels: pd.Series) -> pd.Categorical:
    """Across the feeds, each of which has one already."""
    codes, spellings = pd.factorize(labels)
    of_spelling, _ = pd.factorize(keys(pd.Series(spellings)))
    _, first = np.unique(of_spelling, return_index=True)
    return pd.Categorical.from_codes(of_spelling[codes], spellings[first])
