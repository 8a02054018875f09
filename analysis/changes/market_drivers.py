"""Market EC from one book to another: first VaR, then r, then the other settings."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from ballast.analysis.books.book import Book
from ballast.analysis.changes.steps import Step, changed_feeds
from ballast.models.market.capital import total_of
from ballast.models.market.scaling import tail_factor
from ballast.schemas.records.market import ComponentCapital, MarketCapital


def market_steps(
    before: Book, after: Book, old: MarketCapital | None, new: MarketCapital | None
) -> Iterator[Step[MarketCapital]]:
    if old is None or new is None:
        if old or new:  # the risk has come or gone
            yield Step("var", new)
        return
    with_new_var = {
        name: replace(old.components.get(name, component), var=component.var)
        for name, component in new.components.items()
    }
    yield Step("var", _recomputed(with_new_var))

    if _rules(before) == _rules(after):
        yield Step("r", new)
        return
    if before.settings.market.r != after.settings.market.r or changed_feeds(before, after, "pnl", "annual_losses"):
        levels = (before.settings.market.var_confidence, before.settings.confidence)
        with_new_r = {
            name: replace(component, k=tail_factor(new.components[name].r, *levels))
            for name, component in with_new_var.items()
        }
        yield Step("r", _recomputed(with_new_r))
    yield Step("settings", new)


def _rules(book: Book) -> object:
    """The settings behind market EC, but for r."""
    return book.settings.market.but(r=None), book.settings.confidence


def _recomputed(components: Mapping[str, ComponentCapital]) -> MarketCapital:
    return total_of(
        {name: replace(part, ec=part.k * part.horizon_factor * part.var) for name, part in components.items()}
    )
