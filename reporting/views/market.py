"""Market-risk EC from VaR, with the evidence on r and on √T."""

from ballast.reporting.view import Columns, Line, View
from ballast.schemas.contracts import COMPONENTS
from ballast.schemas.records.market import ComponentCapital, MarketCapital

ESTIMATORS = {
    "loss_tail": "Loss tail",
    "student_t": "Student-t ratio",
    "inverse_nu": "1/ν",
    "hill": "Hill",
    "gpd": "Generalised Pareto",
}


def market_views(market: MarketCapital) -> list[View]:
    components = {COMPONENTS[name]: component for name, component in market.components.items()}
    return [_scaling(components), _choices_of_r(components), _independence(components)]


def _scaling(components: dict[str, ComponentCapital]) -> View:
    columns: Columns = {
        "Component": "text",
        "VaR": "amount",
        "Tail exponent r": "ratio",
        "Tail factor K": "ratio",
        "Horizon √T": "ratio",
        "EC": "amount",
        "EC read directly": "amount",
    }
    lines = [
        Line([label, part.var, part.r, part.k, part.horizon_factor, part.ec, part.direct_ec])
        for label, part in components.items()
    ]
    note = "EC = K × √T × VaR. "
    if any(part.direct_ec is not None for part in components.values()):
        note += "The last column reads the same quantile straight from the one-year losses. "
    summed = [label for label, part in components.items() if part.var_source == "sum of desks"]
    if summed:
        note += f"VaR is the sum of the desks for: {', '.join(summed)}."
    return View("Market-risk EC from VaR", columns, lines, note).without_empty_columns()


def _choices_of_r(components: dict[str, ComponentCapital]) -> View:
    columns: Columns = {
        "Component": "text",
        "Estimator": "text",
        "r": "ratio",
        "95% from": "ratio",
        "95% to": "ratio",
        "Largest misfit": "ratio",
        "EC": "amount",
    }
    lines = []
    for label, component in components.items():
        for estimator, choice in component.estimators.items():
            method = ESTIMATORS[estimator]
            if estimator == component.r_source:
                method += " (used)"
            if choice.floored:
                method += ", floored"
            lines.append(Line([label, method, choice.r, choice.ci_low, choice.ci_high, choice.distance, choice.ec]))
    note = "The interval of r is over resampled histories. The misfit is between fitted and observed probabilities."
    return View("The choices of r", columns, lines, note).without_empty_columns()


def _independence(components: dict[str, ComponentCapital]) -> View:
    columns: Columns = {
        "Component": "text",
        "Correlation with the day before": "ratio",
        "p-value: no correlation": "ratio",
        "p-value: no clustering": "ratio",
        "Variance ratio": "ratio",
        "p-value: ratio is 1": "ratio",
        "√T, adjusted for correlation": "ratio",
    }
    lines = []
    for label, component in components.items():
        tests = component.independence
        if tests is None:
            continue
        cells = (
            label,
            tests.autocorrelation.lag_1,
            tests.autocorrelation.p_value,
            tests.volatility_clustering.p_value,
            tests.variance_ratio.ratio,
            tests.variance_ratio.p_value,
            component.adjusted_horizon_factor,
        )
        lines.append(Line(cells))
    note = (
        "A p-value under 0.05 speaks against that. Clustering is of large moves, and the ratio is 1 if variances add."
    )
    return View("Are the days independent, as √T assumes?", columns, lines, note).without_empty_columns()
