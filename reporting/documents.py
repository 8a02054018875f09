"""What a run publishes for people: the HTML report, the workbook and the CSV table."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from ballast.reporting import capital_views, risk_views, stress_views
from ballast.reporting.spreadsheets import capital_csv, workbook
from ballast.reporting.view import Figures, View, records, short
from ballast.schemas.records.changes import DRIVERS
from ballast.schemas.results import Result

logging.getLogger("matplotlib").setLevel(logging.ERROR)  # it announces its font cache on first use
from ballast.reporting import charts  # noqa: E402

PAGE_ROWS = 60  # of one table in the page, which bounds its size; the workbook has them all
WORKBOOK_NAMES = 5000


def _daily_views(figures: Figures, manifest: Figures) -> dict[str, list[View]]:
    sections: dict[str, list[View]] = {}
    if explained := figures.get("explain"):
        sections["Change"] = [
            *capital_views.movers(explained),
            capital_views.changes("Each row by driver", explained["rows"], True),
        ]
    if irc := figures["irc"]:
        sections["IRC"] = [
            risk_views.charge_summary("IRC", irc),
            risk_views.buckets(irc),
            *risk_views.contributions("IRC", irc),
        ]
    if drc := figures.get("drc"):
        sections["DRC"] = [risk_views.charge_summary("DRC", drc), *risk_views.contributions("DRC", drc)]
    if figures["market"]:
        sections["Market risk"] = risk_views.market_views(figures["market"])
    if figures["regulatory"]:
        sections["Regulatory"] = risk_views.regulatory_views(figures["regulatory"])
    if credit := figures["credit"]:
        found = credit.get("concentration") or credit["grid"].get("concentration")
        sections["Credit"] = [risk_views.credit_lines(credit), *risk_views.concentration(found)]
        if found and "concentration" not in credit:
            sections["Credit"][1] = replace(
                sections["Credit"][1], title=f"Name concentration on {credit['grid']['as_of']}, when the grid was built"
            )
    return sections | {"Allocation": [capital_views.allocation(figures)]} | _audit(figures, manifest)


def _audit(figures: Figures, manifest: Figures) -> dict[str, list[View]]:
    trail = [capital_views.trace(figures, manifest), capital_views.inputs(manifest), capital_views.provenance(manifest)]
    return {"Data quality": [capital_views.quality(figures["quality"]["feeds"])], "Audit trail": trail}


def _daily_charts(result: Result, manifest: Figures) -> dict[str, list[charts.Chart]]:
    figures, tables, drawn = result.figures, result.tables, dict[str, list[charts.Chart]]()
    if "irc_positions" in tables:
        curves, level = tables["irc_distribution"], manifest["settings"]["confidence"]
        drawn["IRC"] = [charts.loss_distribution(curves, figures["irc"], level), charts.bucket_distributions(curves)]
    if "market_tail" in tables:
        note = "Direct reads the quantile from the one-year losses, with no formula."
        choices = charts.bars(
            "VaR's EC under each choice of r", risk_views.ec_by_estimator(figures["market"]), note=note
        )
        drawn["Market risk"] = [charts.tail_fit(tables["market_tail"]), choices]
    if "backtest" in tables:
        view = figures["regulatory"]
        charges = {label: view[key]["charge"] for key, label in risk_views.CHARGES.items() if key in view}
        drawn["Regulatory"] = [charts.backtest(tables["backtest"]), charts.bars("Regulatory charges", charges)]
    if "credit_grid_slice" in tables:
        drawn["Credit"] = [charts.grid_slice(tables["credit_grid_slice"], tables["credit_facilities"])]
    return drawn


def _largest(amounts: dict[str, float], count: int) -> dict[str, float]:
    """The largest amounts in their own order, and the rest as one."""
    kept = sorted(amounts, key=lambda name: -abs(amounts[name]))[:count]
    rest = (
        {"All others": sum(value for name, value in amounts.items() if name not in kept)}
        if len(amounts) > count
        else {}
    )
    return {name: value for name, value in amounts.items() if name in kept} | rest


def _lead_chart(figures: Figures) -> charts.Chart:
    if figures.get("scenarios"):
        moves = sorted(
            ((name, found["change"]) for name, found in figures["scenarios"].items()), key=lambda move: -move[1]
        )
        return charts.bars(
            "Change in the gross total", dict(moves if len(moves) <= 24 else moves[:16] + moves[-8:]), signed=True
        )
    if (explained := figures.get("explain")) and (
        moves_by := {DRIVERS[k]: v for k, v in explained["drivers"].items() if v}
    ):
        note = "The drivers add up to the change. Each is taken after those above it, on the same random numbers."
        return charts.bars(
            f"Why the gross total moved since {explained['from_as_of']}", moves_by, signed=True, note=note
        )
    parts = {
        row["label"]: row["capital"]
        for row in figures["table"]
        if row["parent"] in ("market_risk", "gross") and row["key"] != "market_risk"
    }
    return charts.bars(
        "What the gross total is made of", _largest({k: v for k, v in parts.items() if v is not None}, 10)
    )


def _page(
    result: Result, manifest: Figures, title: str, views: dict[str, list[View]], drawn: dict[str, list[charts.Chart]]
) -> bytes:
    def shortened(view: View) -> View:
        if len(view.rows) <= PAGE_ROWS:
            return view
        kept = [*range(PAGE_ROWS - 8), *range(len(view.rows) - 8, len(view.rows))]  # totals come last
        note = f"{len(view.rows) - PAGE_ROWS:,} rows are not shown here; the workbook has them all. {view.note}"
        styles, keys = ([items[index] for index in kept] if items else [] for items in (view.styles, view.keys))
        return View(view.title, view.columns, [view.rows[index] for index in kept], note, styles, keys)

    sections: dict[str, list[Any]] = {
        name: [*drawn.get(name, []), *(shortened(view) for view in views.get(name, []) if view.rows)]
        for name in {**dict.fromkeys(views), **drawn}
    }
    environment = Environment(
        loader=PackageLoader("ballast.reporting"), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    return (
        environment.get_template("report.html")
        .render(
            title=title,
            figures=result.figures,
            manifest=manifest,
            warnings=result.warnings,
            breaches=capital_views.breaches(result.figures),
            table=shortened(capital_views.capital(result.figures)),
            lead=_lead_chart(result.figures),
            history=charts.history(result["history"])
            if len(result["history"]) > 1 and manifest["kind"] == "daily"
            else None,
            sections={name: blocks for name, blocks in sections.items() if blocks},
            short=short,
        )
        .encode()
    )


def _names(result: Result) -> dict[str, list[View]]:
    if "irc_issuers" not in result.tables:
        return {}
    issuers = result.tables["irc_issuers"]
    note = f"The first {WORKBOOK_NAMES:,}; irc_issuers.parquet has them all." * (len(issuers) > WORKBOOK_NAMES)
    columns = {"issuer": "Issuer:text", "rating": "Rating:text", "sector": "Sector:text", "value": "Value:amount"}
    columns |= {
        "jump_to_default": "Jump to default:amount",
        "expected_loss": "Expected loss:amount",
        "contribution": "IRC contribution:amount",
    }
    return {"Issuers": [records("Issuers", issuers.head(WORKBOOK_NAMES).to_dict("records"), note, **columns)]}


def documents(kind: str, result: Result, manifest: Figures) -> Iterator[tuple[str, bytes]]:
    figures = result.figures
    if kind == "grid":
        return
    if kind == "stress":
        evidence, drawn = figures.get("evidence", {}), {}
        views = {"Scenarios": [stress_views.scenarios(figures)], "The tail": stress_views.tail_views(figures)}
        views |= {"Evidence": stress_views.evidence_views(evidence)} | _audit(figures, manifest)
        if "convergence" in evidence:
            drawn["Evidence"] = [charts.convergence(evidence["convergence"]["by_paths"])]
    else:
        views, drawn = _daily_views(figures, manifest), _daily_charts(result, manifest)
    yield "report.html", _page(result, manifest, "Stress tests" if kind == "stress" else "Capital report", views, drawn)
    first = [
        capital_views.capital(figures),
        *([capital_views.drivers(figures["explain"])] if "explain" in figures else []),
    ]
    first.append(
        View(
            "Breaches and warnings",
            {"Text": "text"},
            [[text] for text in (*capital_views.breaches(figures), *result.warnings)],
        )
    )
    yield (
        "capital.xlsx",
        workbook({"Capital": first} | {name: found for name, found in views.items() if found} | _names(result)),
    )
    yield "capital.csv", capital_csv(figures)
