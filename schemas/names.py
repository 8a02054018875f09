"""When two spellings are one name."""

import re
import unicodedata
from functools import lru_cache

_TYPOGRAPHY = str.maketrans("‘’“”–—", "''\"\"--")


@lru_cache(maxsize=4096)
def name_key(name: str) -> str:
    """What identifies an issuer, desk or sector: its name without case, spacing, typography or a last stop.

    Random numbers are keyed by it, so changing this function changes every simulated figure.
    """
    return "".join(unicodedata.normalize("NFKC", name).translate(_TYPOGRAPHY).casefold().split()).rstrip(".")


@lru_cache(maxsize=4096)
def header_key(header: str) -> str:
    """What identifies a column: `Market Value`, `market_value` and `MarketValue` are the same."""
    return re.sub(r"[\W_]+", "", name_key(header))


def is_firm_wide(desk: object) -> bool:
    return not isinstance(desk, str) or header_key(desk) in ("total", "totals", "grandtotal", "firmwide")
