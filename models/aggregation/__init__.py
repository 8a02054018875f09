"""One capital table from the separate risks."""

from ballast.models.aggregation.table import capital_table

__all__ = ["capital_table"]
