"""Agency ratings in their many spellings, and how a rating finds its state on a scale."""

import re
from collections.abc import Sequence
from functools import lru_cache

from ballast.schemas.names import name_key

_GRADES = {"AA": "AA", "A": "A", "BBB": "BAA", "BB": "BA", "B": "B", "CCC": "CAA"}  # S&P and Fitch: Moody's
NOTCHES = ("AAA", *(grade + sign for grade in _GRADES for sign in ("+", "", "-")), "CC", "C", "D")
_SPELLINGS = {
    **{notch: notch for notch in NOTCHES},
    **{moodys + n: grade + sign for grade, moodys in _GRADES.items() for n, sign in zip("123", ("+", "", "-"))},
    **{moodys: grade for grade, moodys in _GRADES.items()},
    **dict.fromkeys(("CCC/C", "CCC-C", "CCC/CC", "CCCTOC", "CAA-C", "CAA/C", "CS"), "CCC"),
    **dict.fromkeys(("CA", "CA-C", "CA/C"), "CC"),
    **dict.fromkeys(("SD", "RD", "DD", "DDD", "D/SD", "SD/D", "DEF", "DEFAULT", "DEFAULTED"), "D"),
    **dict.fromkeys(("", "NR", "N.R", "WR", "WD", "NA", "UNRATED", "NOTRATED", "WITHDRAWN"), "NR"),
}
_MARKS = re.compile(r"^\(P\)|(/?\*[+-]?|\((SF|EXP|P|U|NEG\w*|POS\w*|STA\w*|DEV\w*)\)|RW[NPE]|SF|PI|U)+$")


@lru_cache(maxsize=4096)
def agency_rating(label: str) -> str | None:
    """The S&P spelling of an agency rating, `NR` for none, or None when the label is no agency's."""
    text = name_key(label).upper().replace("−", "-")
    return _SPELLINGS.get(text) or _SPELLINGS.get(_MARKS.sub("", text) or "?")


def find_state(label: str, scale: Sequence[str]) -> int | None:
    """Where `label` stands on `scale`: by name, else by agency notch, else by its letter grade."""
    names = [name_key(state) for state in scale]
    if name_key(label) in names:
        return names.index(name_key(label))
    rating, states = agency_rating(label), [agency_rating(state) for state in scale]
    if rating == "D":
        return states.index("D") if "D" in states else None
    # On a bank's own scale, "B1" is a grade of its own and not Moody's name for B+.
    if rating in (None, "NR") or None in states:
        return None
    assert rating is not None
    lowest = ["CC", "CCC-", "CCC"] if rating in ("CC", "C") else []
    return next((states.index(notch) for notch in (rating, rating.rstrip("+-"), *lowest) if notch in states), None)
