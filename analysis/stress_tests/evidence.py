"""What a validator asks of a figure that cannot be backtested."""

from dataclasses import replace

import numpy as np
import scipy
from scipy.special import ndtr, ndtri, owens_t

from ballast.analysis.books.book import Book
from ballast.analysis.progress import announce, runner_for
from ballast.analysis.resimulation import Simulated
from ballast.models.credit import credit_capital
from ballast.models.engine.exact import RESOLUTION, NotExact, exact_distribution
from ballast.models.engine.paths import Paths
from ballast.models.engine.simulation import simulate
from ballast.models.irc.diagnostics import round_trips
from ballast.models.irc.measures import charge_at
from ballast.models.irc.portfolio import Portfolio
from ballast.schemas.records.credit import CreditCapital
from ballast.schemas.records.stress import (
    Convergence,
    Evidence,
    ExactComparison,
    GridComparison,
    ImpliedCorrelation,
    RoundTrip,
    SampleCharge,
    SeedSpread,
)
from ballast.schemas.settings import Settings

SEEDS = 10
FEWEST_PATHS = 1000


def gather_evidence(book: Book, base: Simulated | None, credit: CreditCapital | None) -> Evidence:
    announce("Gathering the validator's evidence")
    settings = book.settings.but(irc=book.settings.irc.but(engine="monte_carlo"))
    evidence = Evidence()
    if base and len(base.portfolio.legs):
        evidence = Evidence(convergence=_convergence(base, settings), exact=_against_exact(base, settings))
        trips = round_trips(base.portfolio)
        if trips is not None:
            correlations = _implied_correlations(base.portfolio)
            evidence = replace(evidence, matrix=RoundTrip.from_rows(trips), correlation=correlations)
    return replace(evidence, grid=_against_simulation(book, credit) if credit else None)


def _convergence(base: Simulated, settings: Settings) -> Convergence:
    """The first paths of the base run, and further seeds at a tenth of its paths."""
    portfolio, total = base.portfolio, settings.irc.paths

    def sample(paths: Paths, seed: int | None = None) -> SampleCharge:
        charge = charge_at(Simulated(portfolio, paths).losses(settings), settings.irc.confidence)
        return SampleCharge(
            seed=seed, paths=len(paths), value=charge.value, ci_low=charge.ci_low, ci_high=charge.ci_high
        )

    counts = [total // part for part in (64, 32, 16, 8, 4, 2, 1)]
    by_paths = [sample(base.paths.first(count)) for count in counts if count >= FEWEST_PATHS]
    by_seed = []
    for offset in range(1, SEEDS + 1):
        seed = portfolio.sampling.seed + offset
        sampling = replace(portfolio.sampling, seed=seed, paths=max(total // 10, FEWEST_PATHS))
        by_seed.append(sample(simulate(portfolio.legs, sampling, runner_for(settings)), seed))
    spread = SeedSpread(
        observed=float(np.std([charge.value for charge in by_seed], ddof=1)),
        stated=float(np.mean([charge.ci_high - charge.ci_low for charge in by_seed]) / (2 * 1.96)),
    )
    return Convergence(by_paths=by_paths, by_seed=by_seed, standard_error=spread)


def _against_exact(base: Simulated, settings: Settings) -> list[ExactComparison]:
    """An exact figure is covered if it is in the simulation's interval, give or take its own resolution."""
    portfolio, level = base.portfolio, settings.irc.confidence
    comparisons = []
    for bucket, law in base.losses(settings).laws.items():
        low, high = law.interval(level)
        simulated = ExactComparison(
            bucket=str(bucket or "all"), simulated=law.quantile(level), ci_low=low, ci_high=high, exact=None
        )
        legs = portfolio.legs.in_bucket(bucket)
        try:
            exact = exact_distribution(legs, portfolio.sampling, level, runner_for(settings)).quantile(level)
        except NotExact as refusal:
            comparisons.append(replace(simulated, reason=refusal.reason))
        else:
            covered = low - RESOLUTION * abs(low) <= exact <= high + RESOLUTION * abs(high)
            comparisons.append(replace(simulated, exact=exact, covered=covered))
    return comparisons


def annual_correlation(quarterly_pd: float, correlation: float) -> float:
    """The one-period asset correlation under which two names both default in a year as often as they do over
    four independent quarters."""

    def both_default(probability: float, rho: float) -> float:
        """The bivariate normal law on its diagonal, by Owen's T function."""
        threshold = ndtri(probability)
        return float(ndtr(threshold) - 2 * owens_t(threshold, np.sqrt((1 - rho) / (1 + rho))))

    yearly_pd = -np.expm1(4 * np.log1p(-quarterly_pd))
    either_in_a_quarter = 2 * quarterly_pd - both_default(quarterly_pd, correlation)
    either_in_the_year = -np.expm1(4 * np.log1p(-either_in_a_quarter))
    both_in_the_year = 2 * yearly_pd - either_in_the_year
    return float(scipy.optimize.brentq(lambda rho: both_default(yearly_pd, rho) - both_in_the_year, -0.01, 0.9999))


def _implied_correlations(portfolio: Portfolio) -> list[ImpliedCorrelation]:
    """For each rating that is held in the three-month bucket."""
    issuers = portfolio.positions[portfolio.positions["bucket"] == 3].drop_duplicates("key")
    implied = []
    for _, alike in issuers.groupby(["matrix", "state"]):
        first = alike.iloc[0]
        quarterly_pd = float(portfolio.matrices[first["matrix"]].over(3)[first["state"], -1])
        rho = float(alike["correlation"].mean())
        if 1e-9 < quarterly_pd < 0.9:
            annual = annual_correlation(quarterly_pd, rho)
            implied.append(
                ImpliedCorrelation(matrix=first["matrix"], rating=first["rating"], quarterly=rho, annual=annual)
            )
    return implied


def _against_simulation(book: Book, credit: CreditCapital) -> GridComparison | None:
    """None for a loan book that can lose nothing."""
    if credit.concentration is None:
        settings = book.settings.but(credit=book.settings.credit.but(concentration="report"))
        saved = book.earlier.saved_grid
        credit = credit_capital(book.tables, settings, book.as_of, saved, runner=runner_for(settings)).record
    return GridComparison(**vars(credit.concentration), grid=credit.grid) if credit.concentration else None
