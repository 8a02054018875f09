"""Names and amounts as text, for every medium."""

import re

_CONTROL_CHARACTER = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_UNITS = {"bn": 1e9, "m": 1e6, "k": 1e3}


def printable(text: object) -> str:
    """Control characters spelled out, so that a name cannot drive a terminal or turn a line round."""
    return _CONTROL_CHARACTER.sub(_spelled_out, str(text))


def _spelled_out(character: re.Match[str]) -> str:
    return character.group().encode("unicode_escape").decode()


def short(amount: float, signed: bool = False) -> str:
    """An amount to four digits: 1.234bn, 56.78m."""
    pattern = "+.4g" if signed else ".4g"
    text = format(amount, pattern)
    for unit, size in _UNITS.items():
        if abs(amount) >= size:
            text = format(amount / size, pattern) + unit
            break
    return text.replace("-", "−")
