"""The capital table and the validation results in Prefect's UI."""

from collections.abc import Mapping

from prefect.artifacts import create_table_artifact

from ballast.reporting.view import View
from ballast.reporting.views import quality
from ballast.reporting.views.capital import capital_table
from ballast.schemas.records.quality import FeedFacts
from ballast.schemas.records.runs import DailyCapital

FINDINGS_SHOWN = 200


def show_validation(feeds: Mapping[str, FeedFacts], findings: list[str]) -> None:
    _create_artifact("validation", quality.reconciliation(feeds))
    _create_artifact("validation-findings", quality.findings(findings[:FINDINGS_SHOWN]))


def show_capital(capital: DailyCapital) -> None:
    _create_artifact("capital-table", capital_table(capital))


def _create_artifact(key: str, view: View) -> None:
    rows = [dict(zip(view.columns, view.texts(line))) for line in view.lines]
    if rows:
        create_table_artifact(rows, key=key, description=view.title)
