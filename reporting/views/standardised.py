"""The standardised default risk charge, from its buckets down to its positions."""

from collections.abc import Sequence
from dataclasses import replace

from ballast.reporting.view import Columns, Line, View
from ballast.schemas.records.standardised import IssuerJump, PositionJump, StandardisedDrc
from ballast.schemas.results import Tables

_BUCKETS = {"corporate": "Corporates", "sovereign": "Sovereigns", "local_government": "Local governments"}
_RULES = {"eu": "the EU's rules", "basel": "Basel's rules"}
_SHOWN = 25


def standardised_views(charge: StandardisedDrc) -> list[View]:
    largest = sorted(charge.issuers, key=lambda each: -abs(each.contribution))[:_SHOWN]
    issuers = _issuers("Its largest issuers", largest)
    positions = charge.positions or ()
    if len(positions) > _SHOWN:
        issuers = replace(issuers, note=f"{issuers.note} --json has every issuer and position.")
    return [_buckets(charge), issuers, _positions(positions if len(positions) <= _SHOWN else ())]


def workings_in_full(tables: Tables) -> list[View]:
    """Every issuer, for the workbook. The positions are a table of the run."""
    return [_issuers("Standardised DRC by issuer", IssuerJump.from_rows(tables["standardised_issuers"]))]


def _buckets(charge: StandardisedDrc) -> View:
    columns: Columns = {"Bucket": "text", "Net long": "amount", "Net short": "amount", "Hedge benefit": "ratio"}
    columns |= {"Weighted long": "amount", "Weighted short": "amount", "Charge": "amount"}
    held = {name: each for name, each in charge.workings.items() if each.net_long or each.net_short}
    lines = [Line([_BUCKETS[name], *vars(each).values()]) for name, each in held.items()]
    lines.append(Line(["Total", None, None, None, None, None, charge.value], ["total"]))
    notes = [
        "Hedge benefit = net long ÷ (net long + net short).",
        "Charge = weighted long − hedge benefit × weighted short, and at least 0.",
        *(charge.notes or ()),
    ]
    return View(f"Standardised DRC, under {_RULES[charge.rules]}", columns, lines, " ".join(notes))


def _issuers(title: str, issuers: Sequence[IssuerJump]) -> View:
    columns: Columns = {"Issuer": "text", "Bucket": "text", "Rating": "text", "Weight": "percent"}
    for header in ("Covered", "Senior", "Subordinated", "Equity", "Net long", "Net short", "Contribution"):
        columns[header] = "amount"
    lines = []
    for each in issuers:
        amounts = (each.covered, each.senior, each.subordinated, each.equity, each.net_long, each.net_short)
        facts = (each.issuer, _BUCKETS[each.bucket], each.rating, each.risk_weight)
        lines.append(Line([*facts, *(amount or None for amount in amounts), each.contribution]))
    note = "Jumps by rank, scaled by maturity. A short offsets only longs of its own rank or higher."
    return View(title, columns, lines, note).without_empty_columns()


def _positions(positions: Sequence[PositionJump]) -> View:
    columns: Columns = {"Position": "text", "Issuer": "text", "Rank": "text", "Notional": "amount", "Value": "amount"}
    columns |= {"LGD": "percent", "Gross jump": "amount", "Maturity weight": "ratio", "Scaled": "amount"}
    return View("Its positions", columns, [Line(list(vars(each).values())) for each in positions])
