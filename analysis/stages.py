"""The day's calculations, each reusable when nothing that it depends on has changed, and their assembly."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from ballast.analysis.book import Book
from ballast.analysis.progress import announce, runner_for
from ballast.analysis.provenance import code_version
from ballast.models.aggregation import capital_table
from ballast.models.credit.capital import assign, choose_grid, credit_capital
from ballast.models.credit.facilities import prepare_facilities
from ballast.models.engine.simulation import Paths
from ballast.models.irc import default_risk_charge
from ballast.models.irc.charge import irc_result, simulate_losses
from ballast.models.irc.portfolio import build_portfolio
from ballast.models.market.capital import calibrate_tails, market_capital
from ballast.models.market.regulatory import MEAN_DAYS, MEAN_WEEKS, var_view, weekly_rule
from ballast.schemas.contracts import RISK_FEEDS, feed_kind
from ballast.schemas.errors import ConfigError
from ballast.schemas.results import Result
from ballast.store.cache import Cache
from ballast.store.files import fingerprint

NO_CACHE = Cache()
_DOING = {
    "calibration": "Calibrating r",
    "irc": "Simulating IRC",
    "drc": "Simulating DRC",
    "credit": "Assigning credit capital",
}
_PATH_COLUMNS = ["weight", "3", "6", "9", "12"]


def _through(
    cache: Cache,
    stage: str,
    book: Book,
    feeds: tuple[str, ...],
    sections: str,
    extra: Any,
    compute: Callable[[], Result],
) -> Result:
    def key() -> str:
        tables = {name: book.digest(name) for name in book.tables if feed_kind(name) in feeds}
        settings = book.settings.model_dump(mode="json", include={"confidence", "currency", *sections.split()})
        return fingerprint(code_version(), tables, settings, extra)

    def announced() -> Result:
        announce(_DOING[stage])
        return compute()

    return cache.through(
        stage, key, announced, lambda: announce(f"Reusing the {stage} result, whose inputs are unchanged")
    )


def market_stage(book: Book, cache: Cache = NO_CACHE) -> Result:
    var, pnl, today = book.tables["var"], book.tables.get("pnl"), pd.Timestamp(book.as_of)
    used = [
        sorted(var.loc[var["date"] <= today, "component"].unique()),
        pnl is not None and int((pnl["date"] <= today).sum()),
    ]
    tails = _through(
        cache,
        "calibration",
        book,
        ("pnl", "annual_losses"),
        "market",
        used,
        lambda: calibrate_tails(book.tables, book.settings, book.as_of),
    )
    return market_capital(book.tables, book.settings, book.as_of, tails)


def irc_stage(book: Book, cache: Cache = NO_CACHE, spread: Any = None) -> Result:
    """The result carries a `paths` table, from which explanations and what-ifs start. It is never published."""

    def compute() -> Result:
        runner = replace(runner_for(book.settings, "Simulating IRC"), spread=spread)
        portfolio = build_portfolio(book.tables, book.settings, book.as_of)
        losses = simulate_losses(portfolio, book.settings, runner)
        result = irc_result(portfolio, losses, book.settings, runner)
        paths = pd.DataFrame(dict(zip(_PATH_COLUMNS, losses.paths.values)), copy=False)
        return replace(result, tables=result.tables | {"paths": paths})

    return _through(cache, "irc", book, RISK_FEEDS["irc"], "irc market", str(book.as_of), compute)


def paths_of(irc: Result) -> Paths:
    return Paths(irc.tables["paths"].to_numpy().T)


def drc_stage(book: Book, cache: Cache = NO_CACHE, spread: Any = None) -> Result:
    runner = replace(runner_for(book.settings, "Simulating DRC"), spread=spread)
    return _through(
        cache,
        "drc",
        book,
        RISK_FEEDS["irc"],
        "irc drc",
        str(book.as_of),
        lambda: default_risk_charge(book.tables, book.settings, book.as_of, runner),
    )


def credit_stage(book: Book, cache: Cache = NO_CACHE) -> Result:
    saved, runner = book.context.get("saved_grid"), runner_for(book.settings)
    extra = [str(book.as_of), saved, book.settings.irc.not_rated, book.settings.irc.pd_floor]
    return _through(
        cache,
        "credit",
        book,
        RISK_FEEDS["credit"],
        "credit",
        extra,
        lambda: credit_capital(book.tables, book.settings, book.as_of, saved, runner=runner),
    )


STAGES: dict[str, Callable[..., Result]] = {
    "market": market_stage,
    "irc": irc_stage,
    "credit": credit_stage,
    "drc": drc_stage,
}


def stages_of(book: Book) -> list[str]:
    risks = [risk for risk in STAGES if risk in RISK_FEEDS and RISK_FEEDS[risk][0] in book.tables]
    return risks + ["drc"] * (book.settings.drc.daily and "irc" in risks)


def headline(figures: Mapping[str, Any]) -> dict[str, float]:
    """The figures of a daily run that go into the ledger, and so into later runs' history."""
    found = {"gross": figures["total"]["gross"], "diversified": figures["total"]["diversified"]}
    found |= {f"{risk}_ec": figures[risk]["ec"] for risk in RISK_FEEDS if figures.get(risk)}
    return found | {name: figures[name]["value"] for name in ("irc", "drc") if figures.get(name)}


def regulatory_view(book: Book, parts: Mapping[str, Result]) -> Result:
    view = var_view(book.tables, book.settings.market, book.as_of) if "market" in parts else Result({})
    for name in (name for name in ("irc", "drc") if name in parts):
        history = {day: figures[name] for day, figures in book.context["history"].items() if name in figures}
        view.figures[name] = weekly_rule(
            history | {str(book.as_of): parts[name]["value"]}, book.settings.market, book.as_of
        )
    if view.figures:  # DRC succeeds IRC, so the two are never added
        view.figures["total"] = sum(
            view[name]["charge"] for name in ("var", "stressed_var", "irc") if name in view.figures
        )
        view.figures["windows"] = {"days": MEAN_DAYS, "weeks": MEAN_WEEKS}
    return view


def header(book: Book) -> dict[str, Any]:
    return {"as_of": str(book.as_of), "currency": book.settings.currency, "book": book.settings.name}


def assemble(book: Book, parts: Mapping[str, Result]) -> Result:
    """One result from the stages': the capital table, the regulatory view, and every table and warning."""
    risks = {risk: parts[risk].figures if risk in parts else None for risk in RISK_FEEDS}
    table = capital_table(
        risks["market"], risks["irc"], risks["credit"], book.settings, book.tables.get("other_capital")
    )
    view = regulatory_view(book, parts)
    figures = header(book) | risks | ({"drc": parts["drc"].figures} if "drc" in parts else {}) | table.figures
    figures["left_out"] = {
        feed: {"rows": facts["rows"]["set_aside"], "exposure": facts["exposure"]["set_aside"]}
        for feed, facts in book.checks["feeds"].items()
        if facts["rows"]["set_aside"]
    }
    history = book.context["history"] | {str(book.as_of): headline(figures)}
    figures |= {"regulatory": view.figures, "history": history, "quality": book.checks.figures}
    tables = {f"{stage}_{name}": rows for stage, part in parts.items() for name, rows in part.tables.items()}
    tables |= table.tables | view.tables | {name: book.tables[name] for name in ("quarantine",) if name in book.tables}
    notes = [note for part in (book.checks, *parts.values(), view, table) for note in part.warnings]
    kept = {name: rows for name, rows in tables.items() if name != "irc_paths" and len(rows)}
    return Result(figures, kept, list(dict.fromkeys(notes)))


def capital(book: Book) -> Result:
    """The whole capital table of a book. Nothing is stored."""
    return assemble(book, {stage: STAGES[stage](book) for stage in stages_of(book)})


def facility_workings(book: Book, facility_id: str) -> dict[str, Any]:
    """One facility's point on the grid, the corners around it, and their weights."""
    loans = book.tables.get("loans", pd.DataFrame({"facility_id": []}))
    if not (chosen := loans["facility_id"] == facility_id).any():
        raise ConfigError(f"The book has no facility '{facility_id}'. Give a facility_id of its loans feed.")
    facility = prepare_facilities({**book.tables, "loans": loans[chosen]}, book.settings, book.as_of)
    source = choose_grid(book.tables, book.settings, book.context.get("saved_grid"))
    [found], point = assign(facility, source, book.settings).to_dict("records"), source.points(facility, book.settings)
    corners = [] if found["defaulted"] else source.grid.corners(point).to_dict("records")
    facts = {
        name: found[name]
        for name in ("facility_id", "ead", "rate", "ec", "expected_loss", "cell", "clamped", "defaulted")
    }
    return header(book) | {"facility": facts | {"point": point.fillna("").to_dict("records")[0], "corners": corners}}
