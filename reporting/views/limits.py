"""Limits, and how much of each is used."""

from collections.abc import Sequence

from ballast.reporting.view import Columns, Line, View
from ballast.reporting.views.capital import BREACH_MARK
from ballast.schemas.records.table import Limit


def limits_used(limits: Sequence[Limit]) -> View:
    columns: Columns = {"Limit on": "text", "Capital": "amount", "Limit": "amount", "Room": "amount", "Used": "percent"}
    lines = []
    for each in limits:
        amounts = [each.capital, each.limit, each.limit - each.capital, each.used]
        if each.capital > each.limit:
            lines.append(Line([each.name + BREACH_MARK, *amounts], ["breach"], each.name))
        else:
            lines.append(Line([each.name, *amounts], key=each.name))
    return View("Limits", columns, lines)
