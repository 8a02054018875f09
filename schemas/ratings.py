"""Agency ratings in their many spellings, and how a rating finds its state on a scale."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from ballast.schemas.names import name_key

# The letter grades that have three notches: the name at S&P and Fitch, and the name at Moody's.
_MOODYS_GRADES = {"AA": "AA", "A": "A", "BBB": "BAA", "BB": "BA", "B": "B", "CCC": "CAA"}
_MOODYS_NOTCHES = {"+": "1", "": "2", "-": "3"}
NOTCHES = ("AAA", *(grade + sign for grade in _MOODYS_GRADES for sign in _MOODYS_NOTCHES), "CC", "C", "D")
_OTHER_SPELLINGS = {
    "CCC": ("CCC/C", "CCC-C", "CCC/CC", "CCCTOC", "CAA-C", "CAA/C", "CS"),
    "CC": ("CA", "CA-C", "CA/C", "CC+", "CC-"),
    "D": ("SD", "RD", "DD", "DDD", "DD+", "DD-", "DDD+", "DDD-", "D/SD", "SD/D", "DEF", "DEFAULT", "DEFAULTED"),
    "NR": ("", "NR", "N.R", "WR", "WD", "NA", "UNRATED", "NOTRATED", "WITHDRAWN"),
}
# What agencies write around a rating: provisional before it; watch, outlook, expected, structured or unsolicited after.
_QUALIFIERS = re.compile(
    r"^\(P\)|(/?\*[+-]?|\((SF|EXP|P|U|NEG\w*|POS\w*|STA\w*|DEV\w*)\)|RW[NPE]|SF|PI|U|(?<=[ABC123+-])E)+$"
)
# The other names of a withdrawn rating, alone or joined, in letters only: Withdrawals, Rating withdrawn, NR/WR.
_NO_RATING = r"(RATINGS?)?(WITHDRAW(N|ALS?)|WITHDR|WDR|WR|WD|NR|NOTRATED|UNRATED)(RATINGS?|RATES?)?"
_WITHDRAWN = re.compile(rf"{_NO_RATING}((OR|AND)?{_NO_RATING})*")
_PUNCTUATION = re.compile(r"[-_/.,&+()%*]")


def _all_spellings() -> dict[str, str]:
    """The S&P rating that each spelling stands for."""
    spellings = {notch: notch for notch in NOTCHES}
    for grade, moodys_grade in _MOODYS_GRADES.items():
        spellings[moodys_grade] = grade
        for sign, digit in _MOODYS_NOTCHES.items():
            spellings[moodys_grade + digit] = grade + sign
    for rating, others in _OTHER_SPELLINGS.items():
        spellings.update(dict.fromkeys(others, rating))
    return spellings


_SPELLINGS = _all_spellings()


@lru_cache(maxsize=4096)
def agency_rating(label: str) -> str | None:
    """The S&P spelling of an agency rating, `NR` for none, or None when the label is no agency's."""
    text = name_key(label).upper().replace("−", "-")
    if text in _SPELLINGS:
        return _SPELLINGS[text]
    if _WITHDRAWN.fullmatch(_PUNCTUATION.sub("", text)):
        return "NR"
    unqualified = _QUALIFIERS.sub("", text)
    return _SPELLINGS.get(unqualified) if unqualified else None


@dataclass(frozen=True)
class _Scale:
    """Where each name, and each agency rating, first stands on a scale."""

    names: dict[str, int]
    ratings: dict[str | None, int]
    is_own: bool
    """On a bank's own scale, B1 is not Moody's name for B+. One odd state among an agency's makes no such scale."""


@lru_cache(maxsize=256)
def _scale_of(states: tuple[str, ...]) -> _Scale:
    ratings = [agency_rating(state) for state in states]
    last_first = range(len(states) - 1, -1, -1)
    return _Scale(
        names={name_key(states[place]): place for place in last_first},
        ratings={ratings[place]: place for place in last_first},
        is_own=None in ratings and ("BBB" not in ratings or 2 * ratings.count(None) >= len(ratings)),
    )


def find_state(label: str, scale: Sequence[str]) -> int | None:
    """Where `label` stands on `scale`: by name, else by agency notch, else by its letter grade."""
    places = _scale_of(tuple(scale))
    if name_key(label) in places.names:
        return places.names[name_key(label)]
    rating = agency_rating(label)
    if rating == "D":
        return places.ratings.get("D")
    if rating is None or rating == "NR" or places.is_own:
        return None
    nearest_first = [rating, rating.rstrip("+-")]
    if rating in ("CC", "C"):
        nearest_first += ["CC", "CCC-", "CCC"]
    return next((places.ratings[notch] for notch in nearest_first if notch in places.ratings), None)


def find_grade(label: str, grades: Sequence[str], pds: Sequence[float]) -> int | None:
    """The same on a scale with PDs. If its D is a live grade the scale is the bank's own, and only names match."""
    places = _scale_of(tuple(grades))
    if "D" in places.ratings and pds[places.ratings["D"]] < 1:
        return places.names.get(name_key(label))
    return find_state(label, grades) if label else None
