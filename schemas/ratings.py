"""Agency ratings in their many spellings, and how a rating finds its state on a scale."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

from ballast.schemas.names import name_key

# The letter grades that have three notches: the name at S&P and Fitch, and the name at Moody's.
_MOODYS_GRADES = {"AA": "AA", "A": "A", "BBB": "BAA", "BB": "BA", "B": "B", "CCC": "CAA"}
_MOODYS_NOTCHES = {"+": "1", "": "2", "-": "3"}
_DBRS_NOTCHES = {"(HIGH)": "+", "(H)": "+", "(LOW)": "-", "(L)": "-"}
NOTCHES = ("AAA", *(grade + sign for grade in _MOODYS_GRADES for sign in _MOODYS_NOTCHES), "CC", "C", "D")
LETTERS = ("AAA", *_MOODYS_GRADES, "D")
_OTHER_SPELLINGS = {
    "CCC": ("CCC/C", "CCC-C", "CCC/CC", "CCCTOC", "CAA-C", "CAA/C", "CS"),
    "CC": ("CA", "CA-C", "CA/C"),
    "D": ("SD", "RD", "DD", "DD+", "DD-", "DDD", "DDD+", "DDD-", "D/SD", "SD/D", "DEF", "DEFAULT", "DEFAULTED"),
    "NR": ("", "NR", "N.R", "WR", "WD", "NA", "UNRATED", "NOTRATED", "WITHDRAWN"),
}
# What agencies and vendors write before a rating: whose it is, and that it is provisional.
_PREFIXES = r"^((S&P|MOODY'?S|FITCH|DBRS):?)?(\(P\))?"
_OUTLOOK = r"(CREDIT)?(WATCH|CW|OUTLOOK)?(STABLE|NEG(ATIVE)?|POS(ITIVE)?|DEV(ELOPING)?)(OUTLOOK|WATCH)?"
# And after it: watch, outlook with any short-term rating, structured, unsolicited, hybrid or expected.
_SUFFIXES = (
    r"/?\*[+-]?|\((SF|EXP|E|P|U|HYB|PRELIM|NEG\w*|POS\w*|STA\w*|DEV\w*)\)|RW[NPE]|SF|PI|U|PRELIM"
    rf"|\({_OUTLOOK}\)|[/,;]?{_OUTLOOK}(/(A-[123]\+?|[BC]|--|NR))?|((?<=[123+-])|(?<=AA|BB|CC))[EP]"
)
_QUALIFIERS = re.compile(rf"{_PREFIXES}|({_SUFFIXES}){{1,4}}$")
# Notches that only vendors' composites have. A bank's own scale may have them as grades, so they are no spellings.
_COMPOSITE_NOTCHES = {"CC+": "CC", "CC-": "CC", "C+": "C", "C-": "C"}
_MOST_OWN_STATES = 2  # on a scale that is otherwise an agency's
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
        for word, sign in _DBRS_NOTCHES.items():
            spellings[grade + word] = grade + sign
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
    if label in ("Ae", "Be"):  # expected; in capitals they are countries
        return label[0]
    unqualified = _QUALIFIERS.sub("", text)
    return _SPELLINGS.get(unqualified) if unqualified else None


def notch_of(label: str) -> str | None:
    """The same for a position's or a loan's rating, which may be a vendor's composite."""
    return agency_rating(label) or _COMPOSITE_NOTCHES.get(_QUALIFIERS.sub("", name_key(label).upper()))


def own_states(scale: Sequence[str]) -> list[str]:
    """The states that make a scale the bank's own. A plain word or two, such as GOV beside BBB, do not."""
    own = [state for state in scale if agency_rating(state) is None]
    words = [word for state in own for word in state.split()]
    are_plain = all(word.isalpha() and len(word) > 2 and agency_rating(word) is None for word in words)
    are_few = len(own) <= _MOST_OWN_STATES and len(scale) > 3 * len(own)
    return [] if are_plain and are_few and "BBB" in map(agency_rating, scale) else own


@dataclass(frozen=True)
class _Scale:
    """Where each name, and each agency rating, first stands on a scale."""

    names: dict[str, int]
    ratings: dict[str | None, int]
    is_own: bool
    """On a bank's own scale, B1 is a grade of its own and not Moody's name for B+."""


@lru_cache(maxsize=256)
def _scale_of(states: tuple[str, ...]) -> _Scale:
    last_first = range(len(states) - 1, -1, -1)
    return _Scale(
        names={name_key(states[place]): place for place in last_first},
        ratings={agency_rating(states[place]): place for place in last_first},
        is_own=bool(own_states(states)),
    )


def find_state(label: str, scale: Sequence[str]) -> int | None:
    """Where `label` stands on `scale`: by name, else by agency notch, else by its letter grade."""
    places = _scale_of(tuple(scale))
    if name_key(label) in places.names:
        return places.names[name_key(label)]
    rating = notch_of(label)
    if rating == "D":
        return places.ratings.get("D")
    if rating is None or rating == "NR" or places.is_own:
        return None
    nearest_first = [rating, rating.rstrip("+-")]
    if rating in ("CC", "C") and None not in places.ratings:  # a state of the bank's own may be meant for them
        nearest_first += ["CC", "CCC-", "CCC"]
    return next((places.ratings[notch] for notch in nearest_first if notch in places.ratings), None)


def find_grade(label: str, grades: Sequence[str], pds: Sequence[float]) -> int | None:
    """The same on a scale with PDs. If its D is a live grade the scale is the bank's own, and only names match."""
    places = _scale_of(tuple(grades))
    if "D" in places.ratings and pds[places.ratings["D"]] < 1:
        return places.names.get(name_key(label))
    return find_state(label, grades) if label else None


def letter_grade(label: str, own_grades: Mapping[str, str]) -> str | None:
    """One of LETTERS, or NR; None for no agency's rating. `own_grades` give the ratings of the bank's own."""
    stands_for = {name_key(grade): rating for grade, rating in own_grades.items()}
    notch = notch_of(stands_for.get(name_key(label), label))
    return "CCC" if notch in ("CC", "C") else notch and notch.rstrip("+-")
