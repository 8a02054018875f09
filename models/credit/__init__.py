"""Credit economic capital of the banking book, by interpolation on a grid."""

from ballast.models.credit.grid import Grid
from ballast.models.credit.public import credit_capital

__all__ = ["Grid", "credit_capital"]
