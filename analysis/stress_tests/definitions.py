"""Which scenarios a book runs, and whether what they name is in it."""

from ballast.analysis.books.book import Book
from ballast.feeds.config import parse_settings
from ballast.models.frames import texts
from ballast.models.shocks.reach import Exposures
from ballast.schemas.contracts import MATRIX
from ballast.schemas.errors import ConfigError, suggestion
from ballast.schemas.names import name_key
from ballast.schemas.settings import Scenario, Settings

STANDARD = {
    "Downgrade by one step": Scenario(downgrade=1),
    "Upgrade by one step": Scenario(downgrade=-1),
    "PD × 2": Scenario(pd=2),
    "PD × 0.5": Scenario(pd=0.5),
    "LGD × 1.25": Scenario(lgd=1.25),
    "LGD × 0.75": Scenario(lgd=0.75),
    "Spreads × 1.5": Scenario(spread=1.5),
    "Spreads × 0.5": Scenario(spread=0.5),
    "Correlation × 1.25": Scenario(correlation=1.25),
    "Correlation × 0.75": Scenario(correlation=0.75),
    "VaR × 1.5": Scenario(var=1.5),
    "VaR × 0.5": Scenario(var=0.5),
    "Student-t copula, ν = 8": Scenario(irc={"copula": "student_t", "degrees_of_freedom": 8, "engine": "monte_carlo"}),
    "Horizons 3 months longer": Scenario(extra_horizon_months=3),
    "Constant position": Scenario(irc={"mode": "constant_position"}),
}


def scenarios_of(settings: Settings) -> dict[str, Scenario]:
    """The bank's own, then the standard ones whose names it has not taken."""
    own = settings.stress.scenarios
    standard = STANDARD if settings.stress.standard else {}
    return own | {name: scenario for name, scenario in standard.items() if name not in own}


def settings_under(name: str, scenario: Scenario, book: Book) -> Settings:
    """The book's settings under a scenario. One that names what the book lacks would stress nothing, and is refused."""
    place = f"stress.scenarios.{name}"
    _check_names(f"{place}.sectors", scenario.sectors, book, ["sector"])
    _check_names(f"{place}.regions", scenario.regions, book, ["region"])
    _check_names(f"{place}.defaults", scenario.defaults, book, ["issuer", "obligor", "facility_id", "group"])
    matrix = f"{MATRIX}_{scenario.matrix}"
    if scenario.matrix and matrix not in book.tables:
        raise ConfigError(f"{place}.matrix: there is no such matrix. Add [feeds.{matrix}].")
    return parse_settings(dict(book.settings) | {"irc": book.settings.irc.model_dump() | scenario.irc}, place)


def check_reach(scenarios: dict[str, Scenario], exposures: Exposures) -> list[str]:
    """Refuse a shock of the bank's own that reaches nothing, and return warnings of what EC cannot follow."""
    settings = exposures.settings.stress
    idle = [
        f"stress.scenarios.{name}.{shock} reaches nothing: {reason}."
        for name, scenario in settings.scenarios.items()
        for shock, reason in exposures.idle_shocks(scenario).items()
    ]
    if idle and settings.idle_shocks == "error":
        raise ConfigError(" ".join(idle) + ' Correct or remove it, or set stress.idle_shocks = "warning".')
    return [*idle, *dict.fromkeys(text for scenario in scenarios.values() for text in exposures.blind_spots(scenario))]


def _check_names(setting: str, names: list[str], book: Book, columns: list[str]) -> None:
    if not names:
        return
    tables = [book.tables[feed] for feed in ("positions", "loans") if feed in book.tables]
    known = {label for table in tables for column in columns for label in texts(table, column).unique() if label}
    known_keys = set(map(name_key, known))
    for name in names:
        if name_key(name) not in known_keys:
            raise ConfigError(f"{setting}: the book has no '{name}'. {suggestion(name, sorted(known))}")
