"""The capital table and the validation results in Prefect's UI."""

from typing import Any

from prefect.artifacts import create_table_artifact

from ballast.reporting import capital_views
from ballast.reporting.view import Figures, View


def _publish(key: str, view: View) -> None:
    rows: list[dict[str, Any]] = [dict(zip(view.columns, (text for text, _ in cells))) for *_, cells in view.lines()]
    if rows:
        create_table_artifact(rows, key=key, description=view.title)


def show_validation(feeds: Figures, findings: list[str]) -> None:
    _publish("validation", capital_views.quality(feeds))
    _publish(
        "validation-findings", View("What validation found", {"Finding": "text"}, [[text] for text in findings[:200]])
    )


def show_capital(figures: Figures) -> None:
    _publish("capital-table", capital_views.capital(figures))
