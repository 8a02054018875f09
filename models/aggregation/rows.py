"""The capital table's rows, each with its formula. `share` is what a risk bears of its capital once diversified."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from ballast.models.aggregation.risks import CreditInput, IrcInput, MarketInput, RiskInputs
from ballast.schemas.contracts import COMPONENTS, CURVE_PARTS, FACTOR_FEEDS, RISK_FEEDS
from ballast.schemas.records.table import Row
from ballast.schemas.results import format_number as shown
from ballast.schemas.settings import Settings

_MARKET_FEEDS = " ".join(RISK_FEEDS["market"])


def table_rows(
    risks: RiskInputs, other: Mapping[str, float], shares: Mapping[str, float], settings: Settings
) -> list[Row]:
    """From the first component of VaR down to the diversified total, with no limits yet."""
    trading = _market_rows(risks.market, shares) + _irc_rows(risks.irc, shares, settings)
    rows = [*trading, _sum("market_risk", "Market-risk EC", "gross", trading), *_credit_rows(risks.credit, shares)]
    for name, ec in other.items():
        rows.append(_row(f"other.{name}", name, "gross", ec, "as fed", "other_capital", shares[name]))
    gross = _sum("gross", "Gross total", "diversified", rows)
    diversified = gross.allocated or 0.0
    benefit = diversified - (gross.capital or 0.0)
    formula = "√(ecᵀ·C·ec) over the risks" if settings.aggregation.risks else "no inter-risk correlation is set"
    return [
        *rows,
        gross,
        _row("diversification", "Diversification", "diversified", benefit, "diversified − gross"),
        _row("diversified", "Diversified total", "", diversified, formula, share=1.0),
    ]


def _row(
    key: str,
    label: str,
    parent: str,
    capital: float | None = None,
    formula: str = "not configured",
    feeds: str = "",
    share: float | None = None,
) -> Row:
    return Row(
        key=key,
        label=label,
        parent=parent,
        capital=capital,
        formula=formula,
        feeds=feeds,
        allocated=None if capital is None or share is None else capital * share,
        limit=None,
        breach=False,
    )


def _sum(key: str, label: str, parent: str, rows: Sequence[Row]) -> Row:
    parts = [row for row in rows if row.parent == key and row.capital is not None]
    if not parts:
        return _row(key, label, parent)
    total = _row(key, label, parent, sum(row.capital or 0 for row in parts), " + ".join(row.label for row in parts))
    return replace(total, allocated=sum(row.allocated or 0 for row in parts))


def _market_rows(market: MarketInput | None, shares: Mapping[str, float]) -> list[Row]:
    rows = []
    for name, label in COMPONENTS.items():
        if market is None or name not in market.components:
            rows.append(_row(name, label, "market_risk"))
            continue
        component = market.components[name]
        formula = (
            f"K {component.k:.6f} (r {component.r:.6f}, {component.r_source}) × horizon factor "
            f"{component.horizon_factor:.6f} × VaR {shown(component.var)} ({component.var_source})"
        )
        rows.append(_row(name, label, "market_risk", component.ec, formula, _MARKET_FEEDS, shares["market"]))
    return rows


def _irc_rows(irc: IrcInput | None, shares: Mapping[str, float], settings: Settings) -> list[Row]:
    if irc is None:
        return [_row("irc", "IRC", "market_risk")]
    formulas = {
        "simulated": f"{settings.confidence:.2%} loss {shown(irc.ec_quantile)} − mean {shown(irc.expected_loss)}",
        "scaled": f"IRC {shown(irc.value)} × tail factor (r {irc.r:.6f})",
        "literal": f"K (r {irc.r:.6f}) × √{settings.market.days_per_year} × IRC {shown(irc.value)}",
    }
    feeds = " ".join(feed for feed in RISK_FEEDS["irc"] if feed in settings.feeds or feed not in CURVE_PARTS)
    rows = [_row("irc", "IRC", "market_risk", irc.ec, formulas[irc.in_ec], feeds, shares["irc"])]
    for bucket, ec in irc.bucket_ec.items():
        formula = f"the bucket's part of that; its stand-alone IRC is {shown(irc.buckets[bucket])}"
        rows.append(_row(f"irc.{bucket}", f"{bucket} months", "irc", ec, formula, feeds, shares["irc"]))
    return rows


def _credit_rows(credit: CreditInput | None, shares: Mapping[str, float]) -> list[Row]:
    if credit is None:
        return [_row("credit", "Credit EC", "gross")]
    share = shares["credit"]
    feeds = " ".join(feed for feed in RISK_FEEDS["credit"] if credit.with_loadings or feed not in FACTOR_FEEDS)
    total_formula = f"Σ rate × EAD, on the {credit.grid.origin.replace('_', '-')} grid"
    parts = []
    for name, line in sorted(credit.business_lines.items(), key=lambda item: -item[1].ec):
        formula = f"Σ rate × EAD over {line.facilities:,} facilities with EAD {shown(line.ead)}"
        parts.append(_row(f"credit.{name}", name, "credit", line.ec, formula, feeds, share))
    measured = credit.concentration
    if measured and measured.add_on is not None:
        formula = f"simulated EC {shown(measured.simulated_ec)} − the grid's {shown(measured.grid_ec)}, if positive"
        label = "Concentration" if measured.sector_and_region else "Name concentration"
        parts.append(_row("concentration", label, "credit", measured.add_on, formula, feeds, share))
        total_formula += f", plus {label.lower()}"
    return [_row("credit", "Credit EC", "gross", credit.ec, total_formula, feeds, share), *parts]
