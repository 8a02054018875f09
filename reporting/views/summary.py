"""A run in three sentences: the figure, why it moved, and what needs attention."""

from collections.abc import Sequence

from ballast.reporting.text import printable, short
from ballast.reporting.views.changes import moving_drivers
from ballast.schemas.errors import counted, some
from ballast.schemas.records.changes import Explanation
from ballast.schemas.records.runs import DailyCapital, StressTest

_WORTH_NAMING = 0.2  # of the largest driver
_NEARLY_FULL = 0.9  # of a limit


def three_sentences(capital: DailyCapital, warnings: Sequence[str]) -> list[str]:
    if isinstance(capital, StressTest):
        second = _worst_scenario(capital)
    elif capital.explain:
        second = why_it_moved(capital.explain)
    elif len(capital.history) > 1:
        second = "Its change since the run before is not explained."
    else:
        second = "There is no earlier run to compare it with."
    return [printable(sentence) for sentence in (_figure(capital), second, _attention(capital, warnings))]


def _figure(capital: DailyCapital) -> str:
    total = capital.total
    sentence = f"Economic capital on {capital.as_of} is {capital.currency} {short(total.gross)}"
    if total.diversification:
        sentence += f", or {short(total.diversified)} after diversification"
    if total.available is None or total.headroom is None:
        return f"{sentence}."
    if total.headroom < 0:
        return f"{sentence}, which is {short(-total.headroom)} more than the {short(total.available)} available."
    return f"{sentence}, which leaves {short(total.headroom)} of the {short(total.available)} available."


def why_it_moved(explanation: Explanation) -> str:
    change, before = explanation.change, explanation.rows["gross"].before
    if not change:
        return f"It has not changed since {explanation.from_as_of}."
    share = f" ({abs(change / before):.1%})" if before else ""
    sentence = f"It {'rose' if change > 0 else 'fell'} by {short(abs(change))}{share} since {explanation.from_as_of}"
    drivers = sorted(moving_drivers(explanation).items(), key=lambda driver: -abs(driver[1]))
    named = [(label, amount) for label, amount in drivers if abs(amount) >= _WORTH_NAMING * abs(drivers[0][1])]
    along = [_driver(label, amount) for label, amount in named if amount * change > 0]
    against = [_driver(label, amount) for label, amount in named if amount * change < 0]
    if along:
        sentence += f", mainly through {' and '.join(along[:2])}"
    return f"{sentence}, with {against[0]} going the other way." if against else f"{sentence}."


def _driver(label: str, amount: float) -> str:
    words = label if label.startswith("VaR") else label[0].lower() + label[1:]
    return f"{words} ({short(amount, signed=True)})"


def _worst_scenario(test: StressTest) -> str:
    needs = {name: each.loss + each.total.diversified for name, each in test.scenarios.items()}
    if not needs:
        return "No scenario was run."
    worst = max(needs, key=lambda name: needs[name])
    return f"Of {counted(len(needs), 'scenario')}, “{worst}” costs most: {short(needs[worst])} in loss and capital."


def _attention(capital: DailyCapital, warnings: Sequence[str]) -> str:
    points = []
    if capital.breaches:
        over = some((f"{each.name} by {short(each.capital - each.limit)}" for each in capital.breaches), 3)
        points.append(f"{counted(len(capital.breaches), 'limit')} breached ({over})")
    if isinstance(capital, StressTest) and (count := sum(bool(each.breaches) for each in capital.scenarios.values())):
        points.append(f"a breach under {counted(count, 'scenario')}")
    used = {row.label: row.capital / row.limit for row in capital.table if row.capital and row.limit and not row.breach}
    points += [f"{label} at {share:.0%} of its limit" for label, share in used.items() if share >= _NEARLY_FULL][:2]
    if rows := sum(each.rows for each in capital.left_out.values()):
        points.append(f"{counted(rows, 'row')} left out in quarantine")
    if warnings:
        points.append(counted(len(warnings), "warning"))
    if not points:
        return "Nothing needs attention: no limit is breached, and there is no warning."
    listed = " and ".join(filter(None, [", ".join(points[:-1]), points[-1]]))
    return f"To attend to: {listed}." if capital.breaches else f"No limit is breached, but note {listed}."
