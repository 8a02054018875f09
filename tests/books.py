"""Books for tests, and the few ways in which tests run them."""

import json
import os
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from ballast.analysis import capital, load_book
from ballast.analysis.audit.publishing import publish
from ballast.cli import app
from ballast.example import demo
from ballast.feeds.checks.expectations import check_plainly
from ballast.feeds.fetching.sources import Source
from ballast.feeds.reading.reader import read_feed
from ballast.models.credit import credit_capital
from ballast.models.credit.rebuild import new_grid
from ballast.models.engine.simulation import IN_PROCESS
from ballast.models.irc import incremental_risk_charge
from ballast.schemas import Settings
from ballast.store import Store

TODAY = demo.AS_OF
STATES = [*demo.RATINGS, "D"]
HOSTILE = ["<script>window.hacked=1</script>", "=1+1", "[red]x", "$\\frac{$ & </svg>"]
SHARED = Path(__file__).parents[2] / "shared"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the public data in ../shared is not here")


def need(found, what):
    """Skip for want of a program, unless everything must run."""
    if not found:
        (pytest.fail if os.environ.get("BALLAST_TEST_EVERYTHING") else pytest.skip)(f"{what} is not installed")
    return found


def matrix():
    return (demo.transition_matrix().set_index("from_rating") / 100).reset_index()


def default_only(pds):
    """A scale on which nothing migrates, from {rating: PD}."""
    table = pd.DataFrame(np.diag(1 - np.array(list(pds.values()))), columns=list(pds))
    return table.assign(D=list(pds.values()), from_rating=list(pds))


def exposures(sizes, ratings, scale, lgd=1.0, **columns):
    """Positions that lose only on default."""
    sizes = np.asarray(sizes, float)
    names = [f"N{number:05}" for number in range(len(sizes))]
    values = {f"value_{state}": sizes for state in scale} | {"value_D": sizes * (1 - lgd)}
    return pd.DataFrame(
        {"position_id": names, "issuer": names, "rating": ratings, "market_value": sizes, **values, **columns}
    )


def valued(count, seed=0, short=0.0, months=(3,), rho=0.2, spread=0.6):
    """Positions with their own values on a lattice of 1,000, a share of them short."""
    rng = np.random.default_rng(seed)
    state = rng.choice(7, count, p=[0.03, 0.1, 0.25, 0.32, 0.17, 0.1, 0.03])
    size = rng.lognormal(13.5, spread, count) * np.where(rng.random(count) < short, -1, 1)
    prices = np.array([1.04, 1.03, 1.02, 1.0, 0.94, 0.87, 0.7, 0.4])
    values = np.round(size[:, None] * prices, -3)
    table = pd.DataFrame(values, columns=[f"value_{name}" for name in STATES])
    return table.assign(
        position_id=[f"P{number:05}" for number in range(count)],
        issuer=[f"Issuer {number:05}" for number in range(count)],
        rating=np.array(STATES)[state],
        market_value=values[np.arange(count), state],
        liquidity_horizon_months=rng.choice(months, count),
        asset_correlation=rho,
        desk=rng.choice(["Flow", "Distressed"], count),
        sector=rng.choice(["Energy", "Banks", "Retail"], count),
        region=rng.choice(["East", "West"], count),
    )


def irc(positions, tables=None, **settings):
    tables = {"positions": positions, "transition_matrix": matrix()} | (tables or {})
    return incremental_risk_charge(tables, Settings(irc={"paths": 20_000} | settings), TODAY)


def loans(count=1, **columns):
    return pd.DataFrame(
        {"facility_id": [f"F{n}" for n in range(count)], "ead": 1.0, "pd": 0.01, "lgd": 1.0, "maturity_years": 1.0}
        | columns
    )


def credit(book, tables=None, confidence=0.9995, **settings):
    return credit_capital({"loans": book} | (tables or {}), Settings(confidence=confidence, credit=settings), TODAY)


def simulated_grid(book, tables=None, confidence=0.9995, **settings):
    config = Settings(confidence=confidence, credit={"grid_method": "simulated"} | settings)
    return new_grid({"loans": book} | (tables or {}), config, TODAY, IN_PROCESS)


def write_book(folder, settings="", **feeds):
    """Each feed is a table, a text, or (either, the TOML lines of its options)."""
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    lines = [f"as_of = {TODAY}", settings]
    for name, feed in feeds.items():
        content, options = feed if isinstance(feed, tuple) else (feed, "")
        (folder / f"{name}.csv").write_text(content if isinstance(content, str) else content.to_csv(index=False))
        lines += [f"[feeds.{name}]", f'path = "{name}.csv"', options]
    (folder / "ballast.toml").write_text("\n".join(lines))
    return folder


def var_feed(days=5):
    dates = pd.bdate_range(end=date(2026, 7, 3), periods=days + 3)
    levels = {"general": 4e6, "equity_specific": 1e6, "debt_specific": 2e6}
    return pd.DataFrame(
        [(day, name, var) for day in dates for name, var in levels.items()], columns=["date", "component", "var"]
    )


def small_bank(folder, settings=""):
    rng = np.random.default_rng(5)
    positions = demo.positions(rng, 25, 50)
    longest = positions.groupby("issuer")["liquidity_horizon_months"].transform("max")
    return write_book(
        folder,
        f'name = "Bank"\nmarket.r = 0.25\nirc.paths = 8000\nirc.tolerance = 1\ncredit.paths = 5000\n{settings}',
        positions=positions.assign(liquidity_horizon_months=longest),
        transition_matrix=demo.transition_matrix(),
        curves=demo.curves(),
        fx="currency,rate\nEUR,1.1\n",
        var=var_feed(),
        loans=demo.loans(rng, 40),
    )


def tiny_bank(folder, days, name='name = "Bank"', settings=""):
    """Twenty bonds and five loans. With `days` the feeds are dated, and without they are not."""
    folder = Path(folder).absolute()
    folder.mkdir(parents=True)
    dated = "_{as_of}" if days else ""
    lines = [name, "irc.paths = 4000", "irc.tolerance = 1", settings, 'feeds.transition_matrix.path = "matrix.csv"']
    lines += [f'feeds.{feed}.path = "{feed}{dated}.csv"' for feed in ("positions", "loans")]
    (folder / "ballast.toml").write_text("\n".join(lines) + "\n")
    (folder / "matrix.csv").write_text("from_rating,A,B,D\nA,0.96,0.036,0.004\nB,0.06,0.91,0.03\n")
    for day in days or [None]:
        tiny_feeds(folder, day)
    return folder


def tiny_feeds(folder, day=None, size=1):
    """Every amount is in proportion to the size, and differs a little from date to date."""
    dated = f"_{day}" if day else ""
    amounts = size * (1e6 + (1e4 * int(str(day)[-2:]) if day else 0)) * np.arange(4, 24)
    ids, ratings = range(20), np.tile(["A", "B"], 10)
    bonds = {"position_id": [f"P{n}" for n in ids], "issuer": [f"Issuer {n}" for n in ids], "rating": ratings}
    bonds |= {"market_value": amounts * np.where(ratings == "A", 1, 0.875)}
    bonds |= {"value_A": amounts, "value_B": 0.875 * amounts, "value_D": 0.375 * amounts}
    pd.DataFrame(bonds).to_csv(folder / f"positions{dated}.csv", index=False)
    loans = {"facility_id": list("ABCDE"), "ead": amounts[:5], "pd": 0.02, "lgd": 0.4, "maturity_years": 3}
    pd.DataFrame(loans).assign(asset_class="corporate").to_csv(folder / f"loans{dated}.csv", index=False)


def edit(path, change):
    """Rewrite a CSV file. `change` returns the new table, or alters the one that it gets."""
    table = pd.read_csv(path)
    changed = change(table)
    (changed if isinstance(changed, pd.DataFrame) else table).to_csv(path, index=False)


def set_cell(path, row, column, value):
    edit(path, lambda table: table.assign(**{column: table[column].astype(object).mask(table.index == row, value)}))


def published(book, as_of=None, *overrides, store="store"):
    """A daily run with no orchestrator."""
    loaded = load_book(book, as_of, overrides=overrides, store=store)
    return publish(Store(store), "daily", loaded, capital(loaded))


def read(feed, data, settings=None, known=None, as_of=TODAY, **options):
    """One feed through the reader and its suite."""
    feeds = {"transition_matrix": {"path": "m"}, "loans": {"path": "l"}, "factor_loadings": {"path": "f"}}
    feeds["risk_free"] = {"path": "r"}
    config = Settings(feeds=feeds | {feed: {"path": "f", **options}}, **(settings or {}))
    if known is None and feed in ("positions", "curves", "spreads"):
        known = {"transition_matrix": read("transition_matrix", matrix().to_csv(index=False))}
    reading = read_feed(
        feed, Source("file", data.encode() if isinstance(data, str) else data), config, as_of, known or {}
    )
    return reading if reading.table is None else reading.with_problems(check_plainly(reading))


def table_of(*args, **kwargs):
    reading = read(*args, **kwargs)
    assert not reading.errors, list(map(str, reading.errors))
    return reading.table.reset_index(drop=True)


def refusal(*args, **kwargs):
    errors = read(*args, **kwargs).errors
    assert errors
    return "\n".join(map(str, errors))


def amount_in(cell):
    """Of a page's cell. One that is written in millions has the whole amount as its tooltip, and must agree with it."""
    text, whole = cell.inner_text().replace(",", ""), cell.get_attribute("title")
    if not whole:
        return float(text)
    amount = float(whole.replace(",", ""))
    assert abs(float(text) - amount / 1e6) <= 0.5001 * 10 ** -len(text.partition(".")[2])
    return amount


def ballast(*arguments, code=0):
    """The command, in this process. With --json it returns the document, else the text of both streams."""
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return json.loads(result.stdout) if "--json" in arguments else result.output
