"""A component that starts after the others counts as nothing until then, so that it cannot cut their history short."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True)
class Starts:
    """When each component of the VaR feed began."""

    first_figure: Mapping[str, pd.Timestamp]
    """The date of its first VaR, or of its first profit or loss if that is earlier."""
    late: Mapping[str, pd.Timestamp]
    """The date of its first VaR, if another component had one before."""

    @classmethod
    def of(cls, var: pd.DataFrame, pnl: pd.DataFrame) -> "Starts":
        """Both frames are dates × components."""
        first_var = {name: var[name].dropna().index[0] for name in var.columns}
        booked = {name: pnl.index[pnl[name].fillna(0) != 0] for name in var.columns if name in pnl}
        return cls(
            first_figure={name: min([day, *booked.get(name, [])[:1]]) for name, day in first_var.items()},
            late={name: day for name, day in first_var.items() if day > var.index[0]},
        )

    def nothing_before(self, figures: pd.DataFrame, inclusive: bool = False) -> pd.DataFrame:
        """Dates × components, with 0 for a blank before the component's first figure. A later blank is a gap."""
        filled = figures.copy()
        for name, start in self.first_figure.items():
            early = figures.index <= start if inclusive else figures.index < start
            filled[name] = figures[name].mask(early & figures[name].isna(), 0.0)
        return filled

    def after(self, day: pd.Timestamp) -> list[str]:
        """The late components that had no VaR yet on this day."""
        return [name for name, start in self.late.items() if start > day]

    def warnings(self, since: pd.Timestamp) -> Iterator[str]:
        for name in self.after(since):
            starts, first = f"{name} VaR starts on {self.late[name]:%Y-%m-%d}", self.first_figure[name]
            if first < self.late[name]:
                yield f"{starts}, and its P&L on {first:%Y-%m-%d}. The days between have a gap."
            else:
                yield f"{starts}, and counts as nothing before. If it had risk earlier, supply its history."
