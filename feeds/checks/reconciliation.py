"""The totals that show what became of a feed's rows and amounts, and that the next run is compared with."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from ballast.feeds.checks.within_feed import amount_column
from ballast.feeds.reading.signs import as_totalled
from ballast.feeds.reading.understanding import Reading
from ballast.schemas.gaps import TOTAL
from ballast.schemas.market_contracts import MARKET_DATA
from ballast.schemas.records.quality import AmountTotals, ExposureTotals, FeedFacts

EXPOSURE_FEEDS = ("positions", "loans")


def gross_exposure(table: pd.DataFrame, fx: pd.DataFrame | None) -> np.ndarray:
    """Each position's or loan's gross amount in the book's currency; NaN where it is unreadable."""
    amounts = table.reindex(columns=["notional", "ead", "market_value", "drawn", "undrawn"])
    committed = amounts["drawn"] + amounts["undrawn"].fillna(0)
    exposure = amounts["notional"].fillna(amounts["ead"]).fillna(amounts["market_value"]).fillna(committed).abs()
    if "currency" in table and fx is not None:
        rates = dict(zip(fx["currency"], fx["rate"]))
        exposure = exposure * table["currency"].map(rates).astype(float).fillna(1)
    return exposure.to_numpy()


def reconcile(reading: Reading, kept: np.ndarray, exposure: np.ndarray | None, as_of: date) -> FeedFacts:
    """The reading's facts with its totals. `kept` is false for the rows in quarantine."""
    table = reading.table
    facts = reading.facts
    assert table is not None and facts.rows is not None
    used = int(table.index[kept].nunique())
    if reading.feed in MARKET_DATA:  # its table's rows need not be the file's
        used = facts.rows.read - sum(facts.rows.skipped.values())
    rows = replace(facts.rows, used=used, set_aside=int((~kept).sum()))
    facts = replace(facts, rows=rows)
    name = amount_column(table, reading.contract)
    if name:
        facts = replace(facts, amount=_amount_totals(name, as_totalled(table)[name], kept))
    if exposure is not None:
        totals = ExposureTotals(used=float(np.nansum(exposure[kept])), set_aside=float(np.nansum(exposure[~kept])))
        facts = replace(facts, exposure=totals)
    current = kept
    if reading.feed == "var":
        current = kept & (table["date"] == pd.Timestamp(as_of)).to_numpy()
        facts = replace(facts, var=_var_by_component(table[current]))
    desk = "business_line" if reading.feed == "loans" else "desk"
    if desk in table and reading.feed != "pnl":
        desks = set(table[desk][current].dropna().unique())
        facts = replace(facts, desks=sorted(desks - {TOTAL}))
    return facts


def _amount_totals(name: str, amounts: pd.Series, kept: np.ndarray) -> AmountTotals:
    return AmountTotals(
        column=name, read=float(amounts.sum()), used=float(amounts[kept].sum()), set_aside=float(amounts[~kept].sum())
    )


def _var_by_component(today: pd.DataFrame) -> dict[str, float]:
    """The firm's own VaR where the feed has it, and else the sum over the desks."""
    totals = today.groupby("component")["var"].sum().to_dict()
    if "desk" in today:
        firm_wide = today[today["desk"] == TOTAL]
        totals |= firm_wide.groupby("component")["var"].sum().to_dict()
    return {str(component): float(var) for component, var in totals.items()}
