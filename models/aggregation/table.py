"""The capital table: its rows, their formulas, their allocation and their limits."""

from collections import defaultdict
from dataclasses import asdict, dataclass
from typing import Any

import pandas as pd

from ballast.models.aggregation.diversification import retained_shares
from ballast.models.frames import UNASSIGNED, sum_by
from ballast.schemas.contracts import COMPONENTS, RISK_FEEDS
from ballast.schemas.errors import ConfigError, suggestion
from ballast.schemas.names import name_key
from ballast.schemas.results import Result
from ballast.schemas.results import format_number as shown
from ballast.schemas.settings import Settings

Figures = dict[str, Any]
_MARKET_FEEDS, _IRC_FEEDS, _CREDIT_FEEDS = map(" ".join, RISK_FEEDS.values())


@dataclass
class Row:
    """`capital` is None for a risk that is not configured. Rows add up to the row that is their `parent`."""

    key: str
    label: str
    parent: str
    capital: float | None = None
    formula: str = "not configured"
    feeds: str = ""
    risk: str = ""
    allocated: float | None = None
    limit: float | None = None
    breach: bool = False


def _market_rows(market: Figures | None) -> list[Row]:
    rows = []
    for name, label in COMPONENTS.items():
        rows.append(Row(name, label, "market_risk"))
        if found := market and market["components"].get(name):
            formula = (
                f"K {found['k']:.6f} (r {found['r']:.6f}, {found['r_source']}) × horizon factor "
                f"{found['horizon_factor']:.6f} × VaR {shown(found['var'])} ({found['var_source']})"
            )
            rows[-1] = Row(name, label, "market_risk", found["ec"], formula, _MARKET_FEEDS, "market")
    return rows


def _irc_rows(irc: Figures | None, settings: Settings) -> list[Row]:
    if not irc:
        return [Row("irc", "IRC", "market_risk")]
    formula = {
        "simulated": f"{settings.confidence:.2%} loss {shown(irc['ec_quantile'])} − mean {shown(irc['expected_loss'])}",
        "scaled": f"IRC {shown(irc['value'])} × tail factor (r {irc['r']:.6f})",
        "literal": f"K (r {irc['r']:.6f}) × √{settings.market.days_per_year} × IRC {shown(irc['value'])}",
    }[irc["in_ec"]]
    rows = [Row("irc", "IRC", "market_risk", irc["ec"], formula, _IRC_FEEDS, "irc")]
    for bucket, ec in irc["bucket_ec"].items():
        formula = f"the bucket's part of that; its stand-alone IRC is {shown(irc['buckets'][bucket])}"
        rows.append(Row(f"irc.{bucket}", f"{bucket} months", "irc", ec, formula, _IRC_FEEDS, "irc"))
    return rows


def _credit_rows(credit: Figures | None) -> list[Row]:
    if not credit:
        return [Row("credit", "Credit EC", "gross")]
    formula = f"Σ rate × EAD, on the {credit['grid']['origin'].replace('_', '-')} grid"
    rows = [Row("credit", "Credit EC", "gross", credit["ec"], formula, _CREDIT_FEEDS, "credit")]
    for name, line in sorted(credit["business_lines"].items(), key=lambda item: -item[1]["ec"]):
        formula = f"Σ rate × EAD over {line['facilities']:,} facilities with EAD {shown(line['ead'])}"
        rows.append(Row(f"credit.{name}", name, "credit", line["ec"], formula, _CREDIT_FEEDS, "credit"))
    if "add_on" in credit.get("concentration", {}):
        found = credit["concentration"]
        formula = f"simulated EC {shown(found['simulated_ec'])} − the grid's {shown(found['grid_ec'])}, if positive"
        rows.append(
            Row("concentration", "Name concentration", "credit", found["add_on"], formula, _CREDIT_FEEDS, "credit")
        )
        rows[0].formula += ", plus name concentration"
    return rows


def _sum(key: str, label: str, parent: str, rows: list[Row]) -> Row:
    parts = [row for row in rows if row.parent == key and row.capital is not None]
    if not parts:
        return Row(key, label, parent)
    capital, allocated = sum(row.capital or 0 for row in parts), sum(row.allocated or 0 for row in parts)
    return Row(key, label, parent, capital, " + ".join(row.label for row in parts), allocated=allocated)


def _allocation(parts: dict[str, Any], other: pd.DataFrame | None, shares: dict[str, float]) -> pd.DataFrame:
    """Every risk's capital by desk or business line, before and after diversification."""
    rows = [
        ("desk", name, risk, ec)
        for risk in ("market", "irc")
        if parts[risk]
        for name, ec in parts[risk].get("desk_ec", {UNASSIGNED: parts[risk]["ec"]}).items()
    ]
    if credit := parts["credit"]:
        lines = {name: line["ec"] for name, line in credit["business_lines"].items()}
        scale = credit["ec"] / credit["grid_ec"] if credit["grid_ec"] else 0  # shares out name concentration
        lines = {name: ec * scale for name, ec in lines.items()} if scale else lines | {UNASSIGNED: credit["ec"]}
        rows += [("business_line", name, "credit", ec) for name, ec in lines.items()]
    if other is not None:
        for risk, fed in other.groupby("risk"):
            rows += [("business_line", name, f"{risk}", ec) for name, ec in sum_by(fed, "business_line", "ec").items()]
    table = pd.DataFrame(rows, columns=["kind", "unit", "risk", "gross"])
    table["unit"] = table["unit"].groupby(table["unit"].map(name_key)).transform("min")
    return table.assign(diversified=table["gross"] * table["risk"].map(shares))


def _breaches(
    rows: list[Row], units: pd.DataFrame, by_desk: bool, settings: Settings, notes: list[str]
) -> list[Figures]:
    """Limits hold on capital before diversification, and available capital on the diversified total.

    Scenarios and what-ifs do not split capital `by_desk`, so desks' limits are passed over there.
    """
    by_key = {name_key(row.key): row for row in rows} | {"market": next(r for r in rows if r.key == "market_risk")}
    by_unit = defaultdict[str, float](float)
    for unit, gross in zip(units["unit"], units["gross"]):
        by_unit[name_key(unit)] += gross
    limits = list(settings.aggregation.limits.items())
    if settings.aggregation.available_capital:
        limits.append(("diversified", settings.aggregation.available_capital))
    breaches = []
    for name, limit in limits:
        row = by_key.get(name_key(name))
        capital = row.capital if row else by_unit.get(name_key(name))
        if not (row or by_desk or name_key(name) in set(units.query("kind != 'desk'")["unit"].map(name_key))):
            continue
        if capital is None:
            known = [*(row.key for row in rows if row.capital is not None), *units["unit"]]
            notes.append(f"The limit on '{name}' has nothing to hold against. {suggestion(name, known)}")
            continue
        if row := row or by_key.get(name_key(f"credit.{name}")):
            row.limit, row.breach = min(limit, row.limit or limit), row.breach or capital > limit
        if capital > limit:
            breaches.append({"name": row.label if row else name, "capital": capital, "limit": limit})
    return breaches


def capital_table(
    market: Figures | None,
    irc: Figures | None,
    credit: Figures | None,
    settings: Settings,
    other: pd.DataFrame | None = None,
) -> Result:
    """Aggregate the figures of the three calculations, and any `other_capital` table."""
    parts, notes = {"market": market, "irc": irc, "credit": credit}, list[str]()
    fed = {} if other is None else sum_by(other, "risk", "ec")
    if clash := [name for name in fed if name_key(name) in parts]:
        raise ConfigError(f"other_capital has a risk called '{clash[0]}', which Ballast computes itself. Rename it.")
    shares = retained_shares({risk: part["ec"] for risk, part in parts.items() if part} | fed, settings.aggregation)
    trading, banking = _market_rows(market) + _irc_rows(irc, settings), _credit_rows(credit)
    banking += [Row(f"other.{name}", name, "gross", ec, "as fed", "other_capital", name) for name, ec in fed.items()]
    for row in trading + banking:
        row.allocated = None if row.capital is None else row.capital * shares[row.risk]
    rows = [*trading, _sum("market_risk", "Market-risk EC", "gross", trading), *banking]
    gross = _sum("gross", "Gross total", "diversified", rows)
    total, diversified = gross.capital or 0.0, gross.allocated or 0.0
    formula = "√(ecᵀ·C·ec) over the risks" if settings.aggregation.risks else "no inter-risk correlation is set"
    rows += [
        gross,
        Row("diversification", "Diversification", "diversified", diversified - total, "diversified − gross"),
        Row("diversified", "Diversified total", "", diversified, formula, allocated=diversified),
    ]
    units = _allocation(parts, other, shares)
    figures: Figures = {"total": {"gross": total, "diversified": diversified, "diversification": diversified - total}}
    if available := settings.aggregation.available_capital:
        figures["total"] |= {"available": available, "headroom": available - diversified}
    by_desk = all("desk_ec" in part for part in (market, irc) if part)
    figures["breaches"] = _breaches(rows, units, by_desk, settings, notes)
    figures["other"] = {"ec": sum(fed.values()), "risks": fed} if fed else None
    figures["allocation"] = {
        f"{kind}s": units[units["kind"] == kind].groupby("unit")[["gross", "diversified"]].sum().to_dict("index")
        for kind in ("desk", "business_line")
    }
    figures["table"] = [{name: value for name, value in asdict(row).items() if name != "risk"} for row in rows]
    table = pd.DataFrame(figures["table"]).astype(dict.fromkeys(("capital", "allocated", "limit"), float))
    return Result(figures, {"capital": table, "allocation": units}, notes)
