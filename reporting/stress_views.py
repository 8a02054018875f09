"""Scenarios and the validator's evidence."""

from ballast.reporting.risk_views import concentration, grid_note
from ballast.reporting.view import Figures, View, named, records


def scenarios(figures: Figures, wide: bool = True) -> View:
    rows = [
        [
            name + " — BREACH" * bool(found["breaches"]),
            (found["irc"] or {}).get("value"),
            *((found[risk] or {}).get("ec") if wide else None for risk in ("irc", "market", "credit")),
            found["total"]["gross"],
            found.get("change"),
            found.get("loss") or None,
        ]
        for name, found in [("Base", figures), *figures["scenarios"].items()]
    ]
    columns = dict.fromkeys(("IRC", "IRC's EC", "VaR's EC", "Credit EC", "Gross total"), "amount") | {
        "Change": "change",
        "Loss today": "amount",
    }
    note = "Loss today is what the scenario's downgrades and defaults cost at once. It is not in the capital."
    styles = ["total"] + ["breach" * bool(found["breaches"]) for found in figures["scenarios"].values()]
    return View(
        f"Scenarios, {figures['as_of']}, {figures['currency']}", {"Scenario": "text"} | columns, rows, note, styles
    ).trimmed()


def tail_views(figures: Figures) -> list[View]:
    views = [
        records(
            "Jump to default",
            figures.get("jump_to_default", [])[:10],
            issuer="Issuer:text",
            rating="Rating:text",
            jump_to_default="Loss:amount",
        )
    ]
    if year := figures.get("tail_year"):
        quarters = ", ".join(f"{value:+.1f}" for value in year["quarters_worst_first"])
        note = f"In standard deviations over the year. The first factor's quarters, worst first: {quarters}."
        views.append(
            records(
                "The typical tail year: factors", named(year["factors"]), note, name="Factor:text", value="Level:ratio"
            )
        )
        note = f"{year['defaults']:.1f} defaults in all, on average over the years at IRC's quantile."
        views.append(
            records(
                "The typical tail year: who defaults",
                year["issuers"],
                note,
                issuer="Issuer:text",
                rating="Rating:text",
                defaults="Defaults:ratio",
                loss="Mean loss:amount",
            )
        )
    return views


def evidence_views(found: Figures) -> list[View]:
    views, interval = [], {"ci_low": "95% from:amount", "ci_high": "95% to:amount"}
    if convergence := found.get("convergence"):
        error = convergence["standard_error"]
        note = f"Standard error: {error['observed']:,.0f} across seeds, {error['stated']:,.0f} by the intervals."
        exact = [
            row
            | {"verdict": row.get("reason") or ("inside the interval" if row["covered"] else "OUTSIDE the interval")}
            for row in found["exact"]
        ]
        views += [
            records(
                "Convergence by path count",
                convergence["by_paths"],
                "",
                paths="Paths:count",
                value="IRC:amount",
                **interval,
            ),
            records(
                "Across seeds",
                convergence["by_seed"],
                note,
                seed="Seed:text",
                paths="Paths:count",
                value="IRC:amount",
                **interval,
            ),
            records(
                "Exact engine against Monte Carlo",
                exact,
                "",
                bucket="Bucket:text",
                simulated="Simulated:amount",
                exact="Exact:amount",
                verdict="Finding:text",
            ),
        ]
    if "matrix" in found:
        note = "One annual step at this correlation gives as many joint defaults as four independent quarters."
        views += [
            records(
                "Round trip of the matrix's root",
                found["matrix"],
                "",
                matrix="Matrix:text",
                rating="Rating:text",
                pd="PD:fine_percent",
                pd_from_quarters="From quarters:fine_percent",
                largest_error="Largest error:fine_percent",
            ),
            records(
                "Annual correlation that quarterly steps imply",
                found["correlation"],
                note,
                rating="Rating:text",
                quarterly="Quarterly:ratio",
                annual="Annual:ratio",
            ),
        ]
    if "grid" in found:
        first, *rest = concentration(found["grid"])
        views += [
            View(
                "The grid against direct simulation",
                first.columns,
                first.rows,
                f"{first.note} {grid_note(found['grid']['grid'])}",
                first.styles,
            ),
            *rest,
        ]
    return views
