"""The sensitivities that the ECB's guide to internal models asks of IRC and DRC, each as a change of settings."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from ballast.schemas.ratings import find_state
from ballast.schemas.settings import Irc

_HIGHEST_DISPERSION, _LOWEST_DISPERSION = 0.9, 0.01


@dataclass(frozen=True)
class Shock:
    group: str
    label: str
    irc: Mapping[str, object]


BASE = Shock("Base", "No shock", {})


def irc_shocks(base: Irc, scale: Sequence[str]) -> Iterator[Shock]:
    """`scale` holds the matrix's live ratings if some issuer is unrated, and else none."""
    yield BASE
    yield from _factor_weights()
    yield from _flat([*range(0, 55, 5), 60, 70, 80])
    yield from _copulas([8])
    yield from _recoveries(base, is_drawn=base.lgd_model == "beta")
    for points in (1, 3):
        yield Shock("PD", f"Floor of {points} bp", {"pd_floor": points / 10_000})
    yield from _pds(10)
    yield Shock("Other", "Constant position", {"mode": "constant_position"})
    yield Shock("Other", "No maturity mismatch", {"maturing": "ignored"})
    state = find_state(base.unrated, scale) if base.unrated else None
    for label, step in (("worse", 1), ("better", -1)):
        if state is not None and 0 <= state + step < len(scale):
            yield Shock("Other", f"Unrated one grade {label}", {"unrated": scale[state + step]})


def drc_shocks(base: Irc) -> Iterator[Shock]:
    yield BASE
    yield from _factor_weights()
    yield Shock("Factors", "Recoveries independent of them", {"lgd_correlation": 0.0})
    yield from _flat(range(20, 90, 10))
    yield from _copulas([5, 8, 10])
    yield from _recoveries(base, is_drawn=True)
    yield from _pds(25)
    yield Shock("Other", "No maturity mismatch", {"maturing": "ignored"})


def _factor_weights() -> Iterator[Shock]:
    for label, shift in (("+0.10", 0.1), ("−0.10", -0.1), ("all 0", -1.0), ("all 1", 1.0)):
        yield Shock("Factors", f"Weights {label}", {"factor_weight_shift": shift})
    yield Shock("Factors", "Correlations between them all 1", {"factor_correlations": "one"})
    yield Shock("Factors", "Correlations between them all 0", {"factor_correlations": "zero"})


def _flat(percents: Sequence[int]) -> Iterator[Shock]:
    for percent in percents:
        yield Shock("One flat correlation", f"{percent}%", {"flat_correlation": percent / 100})


def _copulas(degrees: Sequence[int]) -> Iterator[Shock]:
    for nu in degrees:
        for copula, where in (("student_t", "the whole return"), ("student_t_factors", "the factors alone")):
            yield Shock("Copula", f"t({nu}) on {where}", {"copula": copula, "degrees_of_freedom": nu})


def _recoveries(base: Irc, is_drawn: bool) -> Iterator[Shock]:
    for sign, shift in (("+", 0.1), ("−", -0.1)):
        yield Shock("Recovery", f"{sign}10 points", {"recovery_shift": shift})
    for factor in (1.3, 0.7) if is_drawn else ():
        dispersion = min(max(round(base.lgd_dispersion * factor**2, 6), _LOWEST_DISPERSION), _HIGHEST_DISPERSION)
        reached = (dispersion / base.lgd_dispersion) ** 0.5 - 1
        yield Shock("Recovery", f"Its deviation {reached:+.0%}".replace("-", "−"), {"lgd_dispersion": dispersion})


def _pds(percent: int) -> Iterator[Shock]:
    for sign, direction in (("+", 1), ("−", -1)):
        yield Shock("PD", f"{sign}{percent}%", {"pd_factor": 1 + direction * percent / 100})
    for sign, shift in (("+", 0.0001), ("−", -0.0001)):
        yield Shock("PD", f"{sign}1 bp", {"pd_shift": shift})
