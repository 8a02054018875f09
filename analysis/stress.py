"""The whole capital table under scenarios, all on the base run's random numbers."""

from typing import Any

import numpy as np
import pandas as pd

from ballast.analysis.book import Book
from ballast.analysis.evidence import gather_evidence
from ballast.analysis.progress import announce, counter, runner_for
from ballast.analysis.revisions import Simulated, revise
from ballast.analysis.stages import NO_CACHE, STAGES, assemble, paths_of, stages_of
from ballast.feeds.config import parse_settings
from ballast.models.aggregation import capital_table
from ballast.models.credit import credit_capital
from ballast.models.engine.simulation import Job, tail_outcomes
from ballast.models.frames import texts
from ballast.models.irc.portfolio import build_portfolio
from ballast.schemas.contracts import MATRIX
from ballast.schemas.errors import ConfigError, suggestion
from ballast.schemas.names import name_key
from ballast.schemas.results import Result
from ballast.schemas.settings import Scenario, Settings
from ballast.store.cache import Cache

STANDARD = {
    "Downgrade by one step": Scenario(downgrade=1),
    "Upgrade by one step": Scenario(downgrade=-1),
    "PD × 2": Scenario(pd=2),
    "PD × 0.5": Scenario(pd=0.5),
    "LGD × 1.25": Scenario(lgd=1.25),
    "LGD × 0.75": Scenario(lgd=0.75),
    "Spreads × 1.5": Scenario(spread=1.5),
    "Spreads × 0.5": Scenario(spread=0.5),
    "Correlation × 1.25": Scenario(correlation=1.25),
    "Correlation × 0.75": Scenario(correlation=0.75),
    "VaR × 1.5": Scenario(var=1.5),
    "VaR × 0.5": Scenario(var=0.5),
    "Student-t copula, ν = 8": Scenario(irc={"copula": "student_t", "degrees_of_freedom": 8, "engine": "monte_carlo"}),
    "Horizons 3 months longer": Scenario(extra_horizon_months=3),
    "Constant position": Scenario(irc={"mode": "constant_position"}),
}


def _checked(name: str, scenario: Scenario, book: Book) -> Settings:
    """The settings under a scenario. A name that matches nothing would make a stress that stresses nothing."""
    held = [book.tables[feed] for feed in ("positions", "loans") if feed in book.tables]
    wanted = {"sectors": ["sector"], "regions": ["region"], "defaults": ["issuer", "obligor", "facility_id"]}
    for setting, columns in wanted.items():
        for value in getattr(scenario, setting):
            known = {label for table in held for column in columns for label in texts(table, column).unique() if label}
            if name_key(value) not in set(map(name_key, known)):
                raise ConfigError(
                    f"stress.scenarios.{name}.{setting}: the book has no '{value}'. {suggestion(value, sorted(known))}"
                )
    if scenario.matrix and f"{MATRIX}_{scenario.matrix}" not in book.tables:
        raise ConfigError(
            f"stress.scenarios.{name}.matrix: there is no such matrix. Add [feeds.{MATRIX}_{scenario.matrix}]."
        )
    irc = book.settings.irc.model_dump() | scenario.irc
    return parse_settings(dict(book.settings) | {"irc": irc}, f"stress.scenarios.{name}")


def _under(
    scenario: Scenario, settings: Settings, book: Book, parts: dict[str, Result], base: Simulated | None
) -> dict[str, Any]:
    market, irc, credit = (parts[risk].figures if risk in parts else None for risk in ("market", "irc", "credit"))
    loss = 0.0
    if market:
        scaled = {
            name: c | {"var": c["var"] * scenario.var, "ec": c["ec"] * scenario.var}
            for name, c in market["components"].items()
        }
        market = {"components": scaled, "ec": sum(component["ec"] for component in scaled.values())}
    if base:
        shocked = revise([base], book.tables, settings, book.as_of, scenario)
        irc, loss = shocked.figures(settings), shocked.portfolio.scenario_loss
    if credit:
        if settings.credit.concentration == "report":
            settings = settings.but(credit=settings.credit.but(concentration="off"))
        saved = book.context.get("saved_grid")
        credit = credit_capital(book.tables, settings, book.as_of, saved, scenario, runner_for(settings)).figures
        loss += credit.get("scenario_loss", 0)
    table = capital_table(market, irc, credit, settings, book.tables.get("other_capital"))
    kept = {
        "market": (market, ["ec"]),
        "irc": (irc, ["value", "ci_low", "ci_high", "ec"]),
        "credit": (credit, ["ec", "expected_loss", "clamped"]),
    }
    figures: dict[str, Any] = {
        risk: found and {key: found[key] for key in keys} for risk, (found, keys) in kept.items()
    }
    figures |= {"total": table["total"], "loss": loss, "breaches": table["breaches"]}
    return figures | {
        "rows": {row["key"]: row["capital"] for row in table["table"]},
        "shocks": scenario.model_dump(exclude_defaults=True),
    }


def _jumps(base: Simulated) -> pd.DataFrame:
    """What each issuer's default today would cost, equities included, largest first."""
    held = pd.concat(
        [
            side[["key", "issuer", "rating", "jump_to_default"]]
            for side in (base.portfolio.positions, base.portfolio.excluded)
        ]
    )
    jumps = held.groupby("key").agg({"issuer": "first", "rating": "first", "jump_to_default": "sum"})
    return jumps.sort_values("jump_to_default", ascending=False, kind="stable", ignore_index=True)


def _tail_year(base: Simulated, settings: Settings) -> dict[str, Any]:
    """The average of the years at IRC's quantile: where the factors stand, and who defaults."""
    portfolio, joint = base.portfolio, settings.but(irc=settings.irc.but(aggregation="joint", engine="monte_carlo"))
    paths, shares = base.losses(joint).tail(None, settings.irc.confidence)
    shares, legs = shares / (shares.sum() or 1), portfolio.legs
    factors = np.concatenate([drawn.factors for _, drawn in Job.of(legs, portfolio.sampling).scenarios(paths)], axis=2)
    year = pd.Series((factors[:, -1] * shares).sum(axis=1), legs.factors.names)
    defaults = tail_outcomes(legs, portfolio.sampling, paths, shares, runner_for(settings))[:, 0]
    holdings = portfolio.positions.iloc[portfolio.holding_position][["issuer", "rating", "bucket"]].assign(
        leg=portfolio.holding_leg
    )
    holdings = holdings.assign(
        defaults=defaults[holdings["leg"]], loss=defaults[holdings["leg"]] * portfolio.holding_losses[:, 0]
    )
    counts = holdings.drop_duplicates("leg").groupby(["issuer", "bucket"])["defaults"].sum().groupby("issuer").max()
    names = holdings.groupby("issuer").agg({"rating": "first", "loss": "sum"}).assign(defaults=counts)
    return {
        "factors": {str(name): float(year[name]) for name in year.abs().nlargest(8).index},
        "quarters_worst_first": (np.sort(factors[0, :4], axis=0) * shares).sum(axis=1).tolist(),
        "defaults": float(counts.sum()),
        "issuers": names.nlargest(10, "loss").reset_index().to_dict("records"),
    }


def stress(book: Book, evidence: bool = False, cache: Cache = NO_CACHE) -> Result:
    """The base table, the book's scenarios and the standard ones; with `evidence`, a validator's checks too."""
    scenarios = (
        book.settings.stress.scenarios
        | (STANDARD if book.settings.stress.standard else {})
        | book.settings.stress.scenarios
    )
    settings = {name: _checked(name, scenario, book) for name, scenario in scenarios.items()}
    parts = {stage: STAGES[stage](book, cache) for stage in stages_of(book)}
    whole, base = assemble(book, parts), None
    figures, tables = dict(whole.figures), {"capital": whole.tables["capital"]}
    if "irc" in parts:
        base = Simulated(build_portfolio(book.tables, book.settings, book.as_of), paths_of(parts["irc"]))
        tables["jump_to_default"] = _jumps(base)
        figures["jump_to_default"] = tables["jump_to_default"].head(20).to_dict("records")
        if len(base.portfolio.legs):
            figures["tail_year"] = _tail_year(base, book.settings)
    announce(f"Running {len(scenarios)} scenarios")
    figures["scenarios"], count = {}, counter("Scenarios")
    for done, (name, scenario) in enumerate(scenarios.items(), 1):
        found = _under(scenario, settings[name], book, parts, base)
        figures["scenarios"][name] = found | {"change": found["total"]["gross"] - whole["total"]["gross"]}
        count(done, len(scenarios))
    rows = [(name, key, value) for name, found in figures["scenarios"].items() for key, value in found["rows"].items()]
    tables["scenarios"] = pd.DataFrame(rows, columns=["scenario", "key", "capital"]).astype({"capital": float})
    if evidence:
        figures["evidence"] = gather_evidence(book, base, parts.get("credit"))
    return Result(figures, tables, whole.warnings)
