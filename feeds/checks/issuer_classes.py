"""The rule on a class's own transition matrix: a misspelt class would take the main matrix without a word."""

from collections.abc import Iterator
from difflib import get_close_matches

from ballast.feeds.reading.problems import FeedProblem
from ballast.feeds.reading.understanding import Readings
from ballast.schemas.contracts import MATRIX, matrix_feed
from ballast.schemas.names import name_key


def check_matrix_is_used(feed: str, issuer_classes: list[str], readings: Readings) -> Iterator[FeedProblem]:
    own_class = feed.removeprefix(f"{MATRIX}_")
    on_main_matrix = [name_key(name) for name in issuer_classes if name and matrix_feed(name, readings) == MATRIX]
    misspelt = get_close_matches(name_key(own_class), on_main_matrix, n=1, cutoff=0.8)
    scenarios = readings["positions"].settings.stress.scenarios.values()
    users = [*issuer_classes, *(scenario.matrix or "" for scenario in scenarios)]
    if misspelt:
        cause = f"the issuer_class '{misspelt[0]}' takes the main matrix, not this one"
        yield FeedProblem(cause, f"Spell it {own_class} if it should", rule="matrix_unused")
    elif all(matrix_feed(name, readings) != feed for name in users):
        yield FeedProblem("no issuer uses it", f"Give issuers the issuer_class {own_class}", rule="matrix_unused")
