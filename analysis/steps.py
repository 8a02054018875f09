"""The way from one book to another, one driver at a time, for each risk.

Each function yields (driver, the risk's figures once that driver has moved). A halfway book that cannot be
computed, such as old ratings on a new scale, yields None, and its change shows under the next driver.
"""

from collections.abc import Callable, Iterator
from datetime import date
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ballast.analysis.book import Book
from ballast.analysis.progress import runner_for
from ballast.analysis.revisions import Simulated, revise
from ballast.analysis.stages import paths_of
from ballast.models.credit.capital import capital_of, choose_grid
from ballast.models.credit.facilities import prepare_facilities
from ballast.models.frames import keys, numbers
from ballast.models.irc.portfolio import build_portfolio
from ballast.models.market.scaling import tail_factor
from ballast.schemas.contracts import MATRIX, feed_kind
from ballast.schemas.errors import BallastError
from ballast.schemas.results import Result

Figures = dict[str, Any]
Steps = Iterator[tuple[str, Figures | None]]


def _moved(a: Book, b: Book, *kinds: str) -> dict[str, pd.DataFrame]:
    """B's tables of these kinds that are not A's."""
    names = [name for name in b.tables if feed_kind(name) in kinds]
    return {name: b.tables[name] for name in names if name not in a.tables or a.digest(name) != b.digest(name)}


def _rates(a: Book, b: Book) -> dict[str, pd.DataFrame]:
    """B's exchange rates if they moved, with A's for the currencies that B no longer has."""
    if not _moved(a, b, "fx"):
        return {}
    return {"fx": pd.concat([a.tables.get("fx"), b.tables["fx"]]).drop_duplicates("currency", keep="last")}


def _differs(old: pd.DataFrame, new: pd.DataFrame) -> pd.Series:
    return ((old != new) & (old.notna() | new.notna())).any(axis=1)


def _finish(steps: list[tuple[str, Callable[[], Figures]]], final: Figures) -> Steps:
    """The last step that changes anything arrives at B, whose figures are known."""
    for number, (driver, compute) in enumerate(steps, 1):
        try:
            yield driver, final if number == len(steps) else compute()
        except BallastError:
            yield driver, None


def market_steps(a: Book, b: Book, old: Figures, new: Figures) -> Steps:
    def with_components(components: Figures) -> Figures:
        priced = {name: c | {"ec": c["k"] * c["horizon_factor"] * c["var"]} for name, c in components.items()}
        return {"components": priced, "ec": sum(component["ec"] for component in priced.values())}

    moved = {name: old["components"].get(name, c) | {"var": c["var"]} for name, c in new["components"].items()}
    yield "var", with_components(moved)
    rules = [(x.settings.market.but(r=None), x.settings.confidence) for x in (a, b)]
    if rules[0] != rules[1] and (a.settings.market.r != b.settings.market.r or _moved(a, b, "pnl", "annual_losses")):
        levels = (a.settings.market.var_confidence, a.settings.confidence)
        factors = {name: tail_factor(c["r"], *levels) for name, c in new["components"].items()}
        yield "r", with_components({name: c | {"k": factors[name]} for name, c in moved.items()})
    yield "r" if rules[0] == rules[1] else "settings", new


def position_stages(a: pd.DataFrame, b: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The positions held on both dates after each driver that touches them, by id. An id that moves to another
    issuer counts as closed and new."""
    old, new = (table.set_index("position_id", drop=False).rename_axis(None) for table in (a, b))
    kept = old.index.intersection(new.index)
    kept = kept[(keys(old.loc[kept, "issuer"]) == keys(new.loc[kept, "issuer"])).to_numpy()]
    both = pd.concat([old.loc[kept], new.loc[kept]])
    old, new = both[: len(kept)], both[len(kept) :]
    values = list(both.filter(regex="^(market_value$|value_)"))
    sizes = [name for name in ("notional", *values) if name in both]
    rerated = _differs(old[["rating"]], new[["rating"]])
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = numbers(old, "notional") / numbers(new, "notional")
    # With no notional, a new market value is a new size; the same one with other state values is a new price.
    ratio = np.where(
        np.isfinite(ratio), ratio, np.where(numbers(old, "market_value") == numbers(new, "market_value"), 1, np.nan)
    )
    known = pd.Series(~np.isnan(ratio), old.index)

    def taking(table: pd.DataFrame, rows: pd.Series, source: pd.DataFrame) -> pd.DataFrame:
        return table.assign(**{name: table[name].mask(rows, source[name]) for name in source})

    # A re-rated position's values move with its rating, so until then they only follow its size.
    repriced = taking(old, ~rerated & known, new[values].mul(ratio, axis=0))
    resized = taking(repriced, ~rerated, new[sizes])
    resized = taking(resized, rerated & known & (ratio != 0), old[sizes].div(ratio, axis=0))
    if "notional" in both:
        resized["notional"] = new["notional"]
    rated = resized.assign(**{name: new[name] for name in ("rating", *sizes)})
    return {
        "closed_positions": old,
        "curves_and_fx": repriced,
        "resized_positions": resized,
        "rating_changes": rated,
        "position_terms": new,
    }


def irc_steps(a: Book, b: Book, old: Result, new: Result) -> Steps:
    stages, held = position_stages(a.tables["positions"], b.tables["positions"]), len(a.tables["positions"])
    survivors = stages["closed_positions"]
    plan: list[tuple[str, dict[str, pd.DataFrame], date]] = [
        ("closed_positions", {"positions": survivors} if len(survivors) < held else {}, a.as_of),
        ("ageing", {"positions": survivors} if a.as_of != b.as_of and "maturity" in survivors else {}, b.as_of),
    ]
    feeds = {"curves_and_fx": _moved(a, b, "curves") | _rates(a, b), "matrix": _moved(a, b, MATRIX)}
    feeds["position_terms"] = _moved(a, b, "factor_loadings", "factor_correlation")
    for driver in ("curves_and_fx", "matrix", "resized_positions", "rating_changes", "position_terms"):
        before, survivors = survivors, stages.get(driver, survivors)
        changed = {"positions": survivors} if _differs(before, survivors).any() else {}
        plan.append((driver, feeds.get(driver, {}) | changed, b.as_of))
    if len(survivors) < len(b.tables["positions"]):
        plan.append(("new_positions", {"positions": b.tables["positions"]}, b.as_of))

    ends: list[Simulated] = []

    def figures(tables: dict[str, pd.DataFrame], as_of: date) -> Figures:
        if not ends:
            ends.extend(
                Simulated(build_portfolio(x.tables, x.settings, x.as_of), paths_of(result))
                for x, result in ((a, old), (b, new))
            )
        ends[0] = revise(ends, tables, a.settings, as_of)
        return ends[0].figures(a.settings)

    tables = {name: a.tables[name] for name in a.tables if name not in ("loans", "pnl")}
    steps: list[tuple[str, Callable[[], Figures]]] = []
    for driver, changes, as_of in plan:
        if changes:
            tables = tables | changes
            steps.append((driver, partial(figures, tables, as_of)))
    dropped = any(name not in b.tables for name in a.tables if name.startswith((MATRIX, "factor_")))
    rules = [(s.irc.but(r=None), s.confidence, s.market.days_per_year, s.currency) for s in (a.settings, b.settings)]
    if rules[0] != rules[1] or dropped:
        steps.append(("settings", lambda: new.figures))
    elif (a.settings.irc.r, a.settings.market.r) != (b.settings.irc.r, b.settings.market.r):
        steps.append(("r", lambda: new.figures))
    return _finish(steps, new.figures)


def credit_steps(a: Book, b: Book, new: Figures) -> Steps:
    """Maturities that run down with the calendar are ageing, EAD and membership are volume, and the rest quality."""
    settings = a.settings
    if settings.credit.concentration == "report":
        settings = settings.but(credit=settings.credit.but(concentration="off"))
    grid = choose_grid(a.tables, a.settings, a.context.get("saved_grid"))
    tables = {name: a.tables[name] for name in a.tables if name not in ("positions", "pnl")}

    def prepared(tables: Any, as_of: date) -> pd.DataFrame:
        return prepare_facilities(tables, settings, as_of).set_index("facility_id", drop=False).rename_axis(None)

    start, end = prepared(tables, a.as_of), prepared(b.tables, b.as_of)
    later, elapsed = end["maturity_years"].reindex(start.index), (b.as_of - a.as_of).days / 365
    ran_down = (start["maturity_years"] - later - elapsed).abs() <= min(0.011, abs(elapsed) * 4)
    aged = prepared(tables, b.as_of) if elapsed and "maturity" in start else start
    maturity = later.where(ran_down & bool(elapsed), aged["maturity_years"])
    books = [("ageing", aged.assign(maturity_years=maturity))]
    for driver, changes in (("curves_and_fx", _rates(a, b)), ("matrix", _moved(a, b, MATRIX))):
        if changes and ("currency" if driver != "matrix" else "rating") in start:
            tables = tables | changes
            books.append((driver, prepared(tables, b.as_of).assign(maturity_years=maturity)))
    earlier, survives = books[-1][1].reindex(end.index), end.index.isin(start.index)
    quality = {"pd", "lgd", "correlation", "maturity_years", "defaulted", *grid.grid.axes} - {"ead"}
    held = {
        name: end[name].mask(survives, earlier[name]).astype(end[name].dtype)
        for name in quality
        if name in end and name in earlier
    }
    books += [("loan_volume", end.assign(**held)), ("loan_quality", end)]

    def figures(facilities: pd.DataFrame, source: Any) -> Callable[[], Figures]:
        return lambda: capital_of(facilities, source, settings, b.as_of, runner_for(settings)).figures

    steps, before = [], start
    for driver, facilities in books:
        used = sorted({*quality, "ead", "business_line", "obligor", "sector", "region"} & set(facilities) & set(before))
        if len(facilities) != len(before) or not facilities[used].equals(before[used].reindex(facilities.index)):
            steps.append((driver, figures(facilities, grid)))
        before = facilities
    grids = [[x.digest(name) for name in ("ec_grid", "saved_grid") if name in x.tables] for x in (a, b)]
    if grids[0] != grids[1]:
        steps.append(("grid", figures(end, choose_grid(b.tables, a.settings, b.context.get("saved_grid")))))
    rules = [
        (x.settings.credit.but(grid="latest"), x.settings.confidence, x.settings.irc.pd_floor, x.settings.irc.not_rated)
        for x in (a, b)
    ]
    if rules[0] != rules[1]:
        steps.append(("settings", lambda: new))
    return _finish(steps, new)
