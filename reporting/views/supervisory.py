"""The supervisor's sensitivities, and the reverse stress."""

from collections.abc import Sequence

from ballast.reporting.view import Columns, Line, View
from ballast.schemas.errors import counted, some
from ballast.schemas.records.runs import StressTest
from ballast.schemas.records.stress import ReverseStress, Supervisory

_SHOCKS = {
    "downgrade": "Downgrade",
    "pd": "PDs",
    "lgd": "LGDs",
    "spread": "Spreads between ratings",
    "correlation": "Correlations",
    "var": "VaR",
    "defaults": "Named defaults",
}


def supervisory_views(test: StressTest) -> list[View]:
    views = [_irc(test.supervisory), _drc(test.supervisory)] if test.supervisory else []
    return [*views, _reverse(test.reverse)] if test.reverse else views


def _irc(found: Supervisory) -> View:
    unrated = found.unrated
    note = (
        f"{counted(unrated.issuers, 'issuer')} unrated: {unrated.share_of_issuers:.1%} of them, with "
        f"{unrated.share_of_exposure:.1%} of the exposure."
    )
    rows = [(each.group, each.shock, each.irc, each.default_only) for each in found.irc]
    return _table("Sensitivities of IRC", ("IRC", "Default only"), rows, " ".join([note, *found.notes]))


def _drc(found: Supervisory) -> View:
    rows = [(each.group, each.shock, each.drawn_recoveries, each.mean_recoveries) for each in found.drc]
    return _table("Sensitivities of DRC", ("Drawn recoveries", "Mean recoveries"), rows, "")


def _table(title: str, names: tuple[str, str], rows: Sequence[tuple[str, str, float, float]], note: str) -> View:
    columns: Columns = {"Input": "text", "Shock": "text"}
    columns |= {names[0]: "amount", "÷ base": "ratio", names[1]: "amount", "÷ its base": "ratio"}
    _, _, first_base, second_base = rows[0]
    lines: list[Line] = []
    for group, shock, first, second in rows:
        cells = [
            first,
            first / first_base if first_base else None,
            second,
            second / second_base if second_base else None,
        ]
        lines.append(Line([group, shock, *cells], [] if lines else ["total"]))
    return View(title, columns, lines, note)


def _reverse(found: Sequence[ReverseStress]) -> View:
    columns: Columns = {"Shock": "text", "The smallest that breaches": "text", "Loss + capital": "amount"}
    columns |= {"Headroom": "amount", "With a step less": "amount"}
    lines = [
        Line([_SHOCKS[each.shock], _size(each), each.loss_plus_capital, each.headroom, each.headroom_just_short])
        for each in found
    ]
    note = "In a breach the loss today and the capital together exceed the available capital. Factors go in hundredths."
    return View("Reverse stress", columns, lines, note)


def _size(found: ReverseStress) -> str:
    size = found.searched_to if found.size is None else found.size
    names = found.scenario.get("defaults")
    if isinstance(names, list):
        text = counted(int(size), "name") + ("" if found.size is None else f": {some(names, 12)}")
    else:
        text = counted(int(size), "step") if found.shock == "downgrade" else f"× {size:g}"
    return f"None up to {text}" if found.size is None else text
