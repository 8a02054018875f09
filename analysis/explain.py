"""Why capital moved between two runs: drivers that add up exactly, and the names behind them."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from ballast.analysis.book import Book, stored_book
from ballast.analysis.progress import announce
from ballast.analysis.stages import STAGES, stages_of
from ballast.analysis.steps import Figures, credit_steps, irc_steps, market_steps
from ballast.models.aggregation import capital_table
from ballast.models.frames import keys
from ballast.schemas.contracts import RISK_FEEDS
from ballast.schemas.errors import ConfigError
from ballast.schemas.records.changes import DRIVERS
from ballast.schemas.results import Result
from ballast.schemas.settings import Aggregation
from ballast.store import Run
from ballast.store.cache import Cache

_APPEARS = {
    "market": ("var", "var"),
    "irc": ("new_positions", "closed_positions"),
    "credit": ("loan_volume", "loan_volume"),
}


def explain(first: Run, second: Run) -> Result:
    """Split the change in every row of the table from `first` to `second` into drivers. Nothing is stored."""
    for run in (first, second):
        if run.entry["kind"] != "daily":
            raise ConfigError(f"Run {run.id} is not a daily run. List those with `ballast runs`.")
    book = stored_book(second)
    found = explain_against(first, book, second.figures, _recomputed(second, book))
    return Result({"to": second.id} | found.figures, found.tables, found.warnings)


def _recomputed(run: Run, book: Book) -> dict[str, Result]:
    """The stages under today's code: from the cache where it has them."""
    cache = Cache(run.store.root, writable=False)
    return {stage: STAGES[stage](book, cache) for stage in stages_of(book) if stage in RISK_FEEDS}


def _walk(
    a: Book, b: Book, old: Mapping[str, Result], new: Mapping[str, Result]
) -> Iterator[tuple[str, str, Figures | None]]:
    """(risk, driver, figures). Figures of None mean no such risk; a step that cannot be computed has the risk ""."""
    for risk in RISK_FEEDS:
        if (risk in old) != (risk in new):
            yield risk, _APPEARS[risk][risk in old], new[risk].figures if risk in new else None
        elif risk in old:
            if risk == "market":
                steps = market_steps(a, b, old[risk].figures, new[risk].figures)
            else:
                steps = (
                    irc_steps(a, b, old[risk], new[risk]) if risk == "irc" else credit_steps(a, b, new[risk].figures)
                )
            yield from ((risk if figures else "", driver, figures) for driver, figures in steps)


def explain_against(first: Run, b: Book, final: Mapping[str, Any], new: Mapping[str, Result]) -> Result:
    """`final` is the second book's published figures, and `new` its stages under today's code."""
    a, notes = stored_book(first), list[str]()
    if a.settings.currency != b.settings.currency:
        raise ConfigError(
            f"The runs are in {a.settings.currency} and {b.settings.currency}. Compare runs in one currency."
        )
    announce(f"Explaining the change since {a.as_of}")
    old = _recomputed(first, a)
    state: dict[str, Any] = {risk: old[risk].figures if risk in old else None for risk in RISK_FEEDS}
    labels = {row["key"]: row["label"] for figures in (final, first.figures) for row in figures["table"]}
    moves = pd.DataFrame(0.0, list(labels), list(DRIVERS))
    start = _capital(first.figures["table"])
    standing, order = start, list[str]()

    def arrive(driver: str, rows: pd.Series) -> None:
        nonlocal standing
        moves[driver] += rows.sub(standing, fill_value=0).reindex(moves.index, fill_value=0)
        standing = rows

    def table(book: Book, other: Book) -> pd.Series:
        def under(aggregation: Aggregation) -> pd.Series:
            settings = book.settings.but(aggregation=aggregation)
            fed = other.tables.get("other_capital")
            return _capital(capital_table(state["market"], state["irc"], state["credit"], settings, fed)["table"])

        for aggregation in (book.settings.aggregation, b.settings.aggregation):
            try:
                return under(aggregation)
            except ConfigError:  # a risk has come or gone, so this correlation matrix does not fit the halfway book
                continue
        return under(Aggregation())

    arrive("code", table(a, a))
    for risk, driver, figures in _walk(a, b, old, new):
        if risk:
            state[risk] = figures
            arrive(driver, table(a, a))
            order.append(f"{risk}: {driver}")
        else:
            notes.append(f"The step '{DRIVERS[driver]}' cannot be taken alone, so its effect is in the next driver's.")
    arrive("other_capital", table(a, b))
    state |= {risk: new[risk].figures for risk in RISK_FEEDS if risk in new}
    arrive("settings", table(b, b))
    arrive("code", end := _capital(final["table"]))

    rows = {
        key: {
            "label": labels[key],
            "from": float(start.get(key, 0)),
            "to": float(end.get(key, 0)),
            "change": float(end.get(key, 0) - start.get(key, 0)),
            "drivers": {driver: float(amount) for driver, amount in moves.loc[key].items() if amount or key == "gross"},
        }
        for key in labels
        if key in start or key in end
    }
    figures = {"from": first.id, "from_as_of": str(a.as_of), "currency": b.settings.currency}
    figures |= {"change": rows["gross"]["change"], "drivers": rows["gross"]["drivers"], "order": order, "rows": rows}
    figures["issuers"] = _movers(old.get("irc"), new.get("irc"), "positions", "issuer", "rating", "value")
    figures["facilities"] = _movers(old.get("credit"), new.get("credit"), "facilities", "facility_id", "pd", "ead")
    return Result(figures, {}, notes)


def _capital(rows: list[dict[str, Any]]) -> pd.Series:
    return pd.Series({row["key"]: row["capital"] for row in rows if row["capital"] is not None}, dtype=float)


def _movers(
    old: Result | None, new: Result | None, table: str, name: str, quality: str, size: str
) -> list[dict[str, Any]]:
    """Ten names whose capital moved most: first those that changed themselves, then those that the rest moved."""

    def by_name(result: Result | None) -> pd.DataFrame:
        rows = (
            result.tables[table][[name, quality, size, "ec"]]
            if result
            else pd.DataFrame(columns=[name, quality, size, "ec"])
        )
        if name == "facility_id":
            return rows.set_axis(pd.Index(rows[name], name=None))
        return rows.groupby(keys(rows[name]).to_numpy()).agg(
            {name: "first", quality: "first", size: "sum", "ec": "sum"}
        )

    before, after = by_name(old).align(by_name(new), axis=0)
    change = after["ec"].astype(float).fillna(0) - before["ec"].astype(float).fillna(0)
    own = (before[quality] != after[quality]) | ((after[size] - before[size]).abs() > 0.02 * before[size].abs())
    sizes = change[change.abs() > 1e-6].abs()
    first = sizes[own[sizes.index].to_numpy(bool)].nlargest(7).index
    movers = []
    for key in [*first, *sizes.drop(first).nlargest(10 - len(first)).index]:
        was, now = before.loc[key], after.loc[key]
        if pd.isna(was[name]) or pd.isna(now[name]):
            what = "new" if pd.isna(was[name]) else "closed"
        elif was[quality] != now[quality]:
            what = " → ".join(f"PD {side[quality]:.2%}" if quality == "pd" else side[quality] for side in (was, now))
        else:
            what = f"size {was[size]:,.0f} → {now[size]:,.0f}" if own[key] else "its surroundings"
        movers.append(
            {"name": was[name] if pd.isna(now[name]) else now[name], "change": float(change[key]), "what": what}
        )
    return movers
