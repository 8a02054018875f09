"""IRC and DRC: each charge, and who bears it."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from ballast.reporting.view import Columns, Line, View
from ballast.schemas.errors import counted
from ballast.schemas.records.irc import DefaultRiskCharge, Exposure, IncrementalRiskCharge, Moved, Split

if TYPE_CHECKING:
    import pandas as pd

ISSUERS_LISTED = 5000

SimulatedCharge = IncrementalRiskCharge | DefaultRiskCharge
_TREATMENTS = {
    "simulated": "from the simulated tail",
    "scaled": "as IRC scaled by r",
    "literal": "by the literal formula, as if IRC were a daily VaR",
}
_SUMMARY_COLUMNS: Columns = {"Measure": "text", "Amount": "amount"}


def irc_summary(irc: IncrementalRiskCharge) -> View:
    lines = _charge_lines("IRC", irc)
    lines.append(Line(["Of IRC, from default", irc.default.contribution]))
    lines.append(Line(["Of IRC, from migration", irc.migration.contribution]))
    treatments = irc.ec_treatments
    ec_by_treatment = {"simulated": treatments.simulated, "scaled": treatments.scaled, "literal": treatments.literal}
    for treatment, ec in ec_by_treatment.items():
        mark = " (used)" if treatment == irc.in_ec else ""
        lines.append(Line([f"EC {_TREATMENTS[treatment]}{mark}", ec]))

    note = _engine_note(irc)
    if error := irc.matrix_error:
        note += f" Four quarters miss the one-year matrix by at most {error.largest:.4%}, "
        note += f"and its PDs by {error.default_column:.4%}."
    return View("IRC", _SUMMARY_COLUMNS, lines, " ".join([note, *_adjustment_notes("IRC", irc)]))


def drc_summary(drc: DefaultRiskCharge) -> View:
    note = " ".join([_engine_note(drc), *_adjustment_notes("DRC", drc)])
    return View("DRC", _SUMMARY_COLUMNS, _charge_lines("DRC", drc), note)


def left_out_note(name: str, left_out: Exposure) -> str:
    positions = counted(left_out.positions, "position")
    return f"Left out of {name}: {positions} in issuers that are in default, exposure {left_out.exposure:,.0f}."


def _adjustment_notes(name: str, charge: SimulatedCharge) -> list[str]:
    notes = [left_out_note(name, charge.left_out)] if charge.left_out else []
    if notches := charge.notches:
        treatment = "takes its letter's PD" if notches.treatment == "letter" else "takes a PD between the letters'"
        notes.append(f"{notches.share:.0%} of the exposure has a notch that the matrix lacks, and {treatment}.")
    return notes


def moved_positions(moved: Moved | None) -> View:
    columns: Columns = {
        "Position": "text",
        "Issuer": "text",
        "Changed": "text",
        "As fed": "text",
        "As simulated": "text",
        "Exposure": "amount",
    }
    title = "Positions that took their issuer's rating or horizon, the largest"
    if moved is None:
        return View(title, columns, [])
    lines = [
        Line([move.position_id, move.issuer, move.what, move.own, move.used, move.exposure]) for move in moved.largest
    ]
    note = (
        f"In all, {counted(moved.ratings.positions, 'position')} took a worse rating and "
        f"{moved.horizons.positions:,} a longer horizon, in months. irc_moved.parquet has them all."
    )
    return View(title, columns, lines, note)


def _charge_lines(name: str, charge: SimulatedCharge) -> list[Line]:
    lines = [Line([f"{name} at {charge.confidence:.1%}", charge.value], ["total"])]
    if charge.engine != "exact":
        lines.append(Line(["95% interval, from", charge.ci_low]))
        lines.append(Line(["95% interval, to", charge.ci_high]))
    lines.append(Line(["Expected loss", charge.expected_loss]))
    lines.append(Line(["Expected shortfall", charge.expected_shortfall]))
    return lines


def _engine_note(charge: SimulatedCharge) -> str:
    if charge.engine == "exact":
        return "From the exact engine, with no sampling noise. Its contributions are simulated."
    return f"{charge.paths:,} paths, seed {charge.seed}."


def buckets(irc: IncrementalRiskCharge) -> View:
    columns: Columns = {
        "Liquidity horizon": "text",
        "IRC if alone": "amount",
        "Contribution": "amount",
        "Expected loss": "amount",
    }
    contribution = irc.contributions.bucket or {}
    lines = [
        Line([f"{months} months", alone, contribution[months], irc.bucket_expected_loss[months]])
        for months, alone in irc.buckets.items()
    ]
    lines.append(Line(["Sum", irc.bucket_sum, irc.value, irc.expected_loss], ["total"]))
    return View("IRC by bucket", columns, lines)


def contributions(name: str, charge: SimulatedCharge, brief: bool = False) -> list[View]:
    """The charge called `name` by issuer and by desk and, unless `brief`, by sector and by rating."""
    note = f"Mean loss in the simulated years around the quantile, which adds up to {name}. A gain is negative."
    views = [
        _breakdown(f"{name} by issuer, the largest", "Issuer", "top_issuers", charge, note),
        _breakdown(f"{name} by desk", "Desk", "desk", charge),
    ]
    if not brief:
        views.append(_breakdown(f"{name} by sector", "Sector", "sector", charge))
        views.append(_breakdown(f"{name} by rating", "Rating", "rating", charge))
    return views


def _breakdown(title: str, header: str, unit: str, charge: SimulatedCharge, note: str = "") -> View:
    def by_name(split: Split | None) -> Mapping[str, float]:
        return getattr(split, unit) if split else {}

    amounts = charge.top_issuers if unit == "top_issuers" else getattr(charge.contributions, unit)
    errors, shortfall = by_name(charge.contribution_errors), by_name(charge.shortfall_contributions)
    lines = [
        Line([name, amount, errors.get(name), amount / charge.value if charge.value else None, shortfall.get(name)])
        for name, amount in amounts.items()
    ]
    columns: Columns = {
        header: "text",
        "Contribution": "amount",
        "Standard error": "amount",
        "Share": "percent",
        "Of expected shortfall": "amount",
    }
    return View(title, columns, lines, note).without_empty_columns()


def issuer_list(issuers: "pd.DataFrame") -> View:
    """The first rows of the `irc_issuers` table."""
    columns: Columns = {
        "Issuer": "text",
        "Rating": "text",
        "Sector": "text",
        "Value": "amount",
        "Jump to default": "amount",
        "Expected loss": "amount",
        "IRC contribution": "amount",
        "Standard error": "amount",
    }
    fields = [
        "issuer",
        "rating",
        "sector",
        "value",
        "jump_to_default",
        "expected_loss",
        "contribution",
        "contribution_error",
    ]
    rows = issuers.head(ISSUERS_LISTED).to_dict("records")
    lines = [Line([row.get(field) for field in fields]) for row in rows]
    note = ""
    if len(issuers) > ISSUERS_LISTED:
        note = f"The first {ISSUERS_LISTED:,}; irc_issuers.parquet has them all."
    return View("Issuers", columns, lines, note).without_empty_columns()
