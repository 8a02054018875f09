"""Credit economic capital of the banking book, by interpolation on a grid."""

from ballast.models.credit.capital import credit_capital
from ballast.models.credit.grid import Grid

__all__ = ["Grid", "credit_capital"]
