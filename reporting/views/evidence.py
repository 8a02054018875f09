"""What a validator asks of figures that cannot be backtested."""

from collections.abc import Iterable
from dataclasses import replace

from ballast.reporting.view import Columns, Line, View
from ballast.reporting.views import concentration, credit
from ballast.schemas.records.stress import (
    Convergence,
    Evidence,
    ExactComparison,
    GridComparison,
    ImpliedCorrelation,
    RoundTrip,
)

_SAMPLE_COLUMNS: Columns = {"Paths": "count", "IRC": "amount", "95% from": "amount", "95% to": "amount"}


def evidence_views(evidence: Evidence | None) -> list[View]:
    if evidence is None:
        return []
    views = []
    if evidence.convergence is not None:
        views += [_by_paths(evidence.convergence), _by_seed(evidence.convergence)]
    if evidence.exact is not None:
        views.append(_against_exact(evidence.exact))
    if evidence.matrix is not None:
        views.append(_round_trips(evidence.matrix))
    if evidence.correlation is not None:
        views.append(_implied_correlations(evidence.correlation))
    if evidence.grid is not None:
        views += [_grid_against_simulation(evidence.grid), concentration.largest_obligors(evidence.grid)]
    return views


def _by_paths(convergence: Convergence) -> View:
    lines = [Line([sample.paths, sample.value, sample.ci_low, sample.ci_high]) for sample in convergence.by_paths]
    return View("Convergence by path count", _SAMPLE_COLUMNS, lines)


def _by_seed(convergence: Convergence) -> View:
    lines = [
        Line([sample.seed, sample.paths, sample.value, sample.ci_low, sample.ci_high]) for sample in convergence.by_seed
    ]
    error = convergence.standard_error
    note = f"Standard error: {error.observed:,.0f} across seeds, {error.stated:,.0f} by the intervals."
    return View("Across seeds", {"Seed": "text", **_SAMPLE_COLUMNS}, lines, note)


def _against_exact(comparisons: Iterable[ExactComparison]) -> View:
    columns: Columns = {"Bucket": "text", "Simulated": "amount", "Exact": "amount", "Finding": "text"}
    lines = [Line([row.bucket, row.simulated, row.exact, _finding(row)]) for row in comparisons]
    return View("Exact engine against Monte Carlo", columns, lines).without_empty_columns()


def _finding(comparison: ExactComparison) -> str:
    if comparison.reason:
        return comparison.reason
    return "inside the interval" if comparison.covered else "OUTSIDE the interval"


def _round_trips(trips: Iterable[RoundTrip]) -> View:
    columns: Columns = {
        "Matrix": "text",
        "Rating": "text",
        "PD": "fine_percent",
        "From quarters": "fine_percent",
        "Largest error": "fine_percent",
    }
    lines = [Line([trip.matrix, trip.rating, trip.pd, trip.pd_from_quarters, trip.largest_error]) for trip in trips]
    return View("Round trip of the matrix's root", columns, lines)


def _implied_correlations(correlations: Iterable[ImpliedCorrelation]) -> View:
    columns: Columns = {"Rating": "text", "Quarterly": "ratio", "Annual": "ratio"}
    lines = [Line([implied.rating, implied.quarterly, implied.annual]) for implied in correlations]
    note = "One annual step at this correlation gives as many joint defaults as four independent quarters."
    return View("Annual correlation that quarterly steps imply", columns, lines, note)


def _grid_against_simulation(comparison: GridComparison) -> View:
    view = concentration.simulation_against_grid(comparison, "The grid against direct simulation")
    return replace(view, note=f"{view.note} {credit.grid_note(comparison.grid)}")
