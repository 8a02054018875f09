"""Columns of cells as text and numbers, a whole column at a time."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ballast.feeds.reading.headers import CURRENCY, unit_factor
from ballast.schemas.contracts import Column
from ballast.schemas.names import name_key

_NO_TEXT = pa.array(["", "-", "--", "–", "—", ".", "N/A", "n/a", "#N/A", "NULL", "null"])
_NO_NUMBER = pa.array([*_NO_TEXT.to_pylist(), "NA", "na", "n.a.", "NaN", "nan", "NaT", "None"])
_NUMBER = (
    rf"^(?P<open>\(?) ?(?P<sign>[+-]?) ?(?P<currency>(?:{CURRENCY})?) ?(?P<inner>[(-]?)"
    r"(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?[.,]?(?:[eE][+-]?\d+)?) ?(?P<unit>[^\d()-]*)(?P<close>\)?)(?P<after>[%-]?)$"
)


def mask(values: pa.Array) -> np.ndarray:
    return values.fill_null(False).to_numpy(zero_copy_only=False)


def matches(cells: pa.Array, pattern: str) -> np.ndarray:
    return mask(pc.match_substring_regex(cells, pattern))


def tidy(cells: pa.Array) -> pa.Array:
    """Text in one Unicode form, with single spaces inside and none around."""
    cells = cells.cast(pa.string()).fill_null("")
    raw = cells.buffers()[2].to_pybytes() if cells.buffers()[2] else b""
    if not raw.isascii():
        cells = pc.utf8_normalize(pc.replace_substring_regex(cells, "[\u200b\ufeff]", ""), "NFKC")
    if not raw.isascii() or any(gap in raw for gap in (b"  ", b"\t", b"\n", b"\r")):
        cells = pc.replace_substring_regex(cells, r"\s+", " ")
    return pc.utf8_trim(cells, " ")


def is_blank(cells: pa.Array, text: bool = False) -> np.ndarray:
    """`NA` is a name and a region, so it is blank only where a number or a date belongs."""
    if cells.type != pa.string():
        return mask(pc.is_null(cells, nan_is_null=True))
    return mask(pc.is_in(cells, _NO_TEXT if text else _NO_NUMBER))


def one_spelling(names: pa.Array) -> pa.Array:
    """Names that differ only in case or spacing, all under the spelling that sorts first."""
    encoded = names.dictionary_encode()
    distinct = encoded.dictionary
    if pc.all(pc.string_is_ascii(distinct)).as_py():
        keys = pc.ascii_rtrim(pc.replace_substring(pc.ascii_lower(distinct), " ", ""), ".")  # name_key, in bulk
    else:
        keys = pa.array(map(name_key, distinct.to_pylist()), pa.string())
    if pc.count_distinct(keys).as_py() == len(keys):
        return names
    first = pa.table({"key": keys, "name": distinct}).group_by("key").aggregate([("name", "min")])
    return (
        first["name_min"].combine_chunks().take(pc.index_in(keys, first["key"].combine_chunks())).take(encoded.indices)
    )


def _shape(decimal: str) -> str:
    """Digits with this decimal mark, and thousands in threes or in the Indian way."""
    group = "[,' ]" if decimal == "." else "[.' ]"
    whole = rf"\d*|[1-9]\d{{0,2}}({group}\d{{3}})+|[1-9]\d?({group}\d\d)+{group}\d{{3}}"
    return rf"^({whole})([{decimal}]\d*)?([eE][+-]?\d+)?$"


@dataclass
class Numbers:
    """A column of numbers, taken apart. What they mean still depends on the decimal mark."""

    cells: pa.Array
    plain: np.ndarray | None  # the values, when every cell is a bare number with a decimal point
    parts: pa.StructArray | None = None

    @classmethod
    def of(cls, cells: pa.Array) -> "Numbers":
        try:
            bare = pc.if_else(pa.array(is_blank(cells)), pa.scalar(None, cells.type), cells)
            return cls(cells, bare.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))
        except pa.ArrowInvalid:
            return cls(cells, None)

    def _part(self, name: str) -> pa.Array:
        if self.parts is None:
            signs = pc.replace_substring(pc.replace_substring_regex(self.cells, "[−–]", "-"), "’", "'")
            self.parts = pc.extract_regex(signs, _NUMBER)
        return pc.struct_field(self.parts, name).fill_null("")

    def evidence(self) -> tuple[int, int, np.ndarray]:
        """How many cells make sense only with a decimal point, how many only with a comma, and which with both."""
        if self.cells.type != pa.string():
            return 0, 0, np.zeros(len(self.cells), bool)
        digits = self.cells if self.plain is not None else self._part("digits")
        digits = pc.utf8_ltrim(digits, "+-")
        point, comma, marked = (matches(digits, pattern) for pattern in (_shape("."), _shape(","), "[.,]"))
        typed = matches(digits, "e0$")  # a workbook's number, which says nothing of its text cells
        return int((point & ~comma & ~typed).sum()), int((comma & ~point).sum()), point & comma & marked & ~typed

    def read(self, decimal: str, column: Column) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Values (NaN for blank or unreadable), the factor of each cell's own unit (or NaN), and its currency."""
        size = len(self.cells)
        factors, currencies = np.full(size, np.nan), np.empty(0, object)
        if self.plain is not None and (decimal == "." or self.cells.type != pa.string()):
            return np.where(np.isinf(self.plain), np.nan, self.plain), factors, currencies
        digits = self._part("digits")
        typed = matches(digits, r"^\d+\.\d+e0$")
        good = (matches(digits, _shape(decimal)) | typed) & matches(digits, r"\d")
        bare = pc.replace_substring_regex(digits, "[,' ]" if decimal == "." else "[.' ]", "")
        bare = pc.if_else(pa.array(typed), digits, pc.replace_substring(bare, ",", "."))
        values = pc.if_else(pa.array(good), bare, "nan").cast(pa.float64()).to_numpy(zero_copy_only=False).copy()

        def has(part: str, text: str) -> np.ndarray:
            return mask(pc.equal(self._part(part), text))

        opened = has("open", "(").astype(int) + has("inner", "(")
        negatives = opened + has("sign", "-") + has("inner", "-") + has("after", "-")
        values[(negatives > 1) | (opened != has("close", ")")) | np.isinf(values)] = np.nan
        units = pc.if_else(pa.array(has("after", "%")), "%", pc.utf8_trim(self._part("unit"), " "))
        is_money = matches(units, f"^({CURRENCY})$") & (column.kind == "amount")
        for unit in pc.unique(units.filter(~is_money & ~np.isnan(values))).to_pylist()[:1000]:
            if unit and (factor := unit_factor(unit, column)):
                factors[mask(pc.equal(units, unit))] = factor
        values[mask(pc.not_equal(units, "")) & ~is_money & np.isnan(factors)] = np.nan
        if column.kind != "amount":
            values[~has("currency", "")] = np.nan
        if is_money.any() or not has("currency", "").all():
            currencies = pc.if_else(pa.array(is_money), units, self._part("currency")).to_numpy(zero_copy_only=False)
        return np.where(negatives, -values, values), factors, currencies


def rescale(values: np.ndarray, factors: np.ndarray | float) -> np.ndarray:
    """values × factors to 15 digits, so that 5.25% is the very number that 0.0525 is."""
    if np.all(factors == 1):
        return values
    with np.errstate(all="ignore"):
        scaled = values * factors
        power = 10.0 ** np.clip(np.nan_to_num(14 - np.floor(np.log10(np.abs(scaled)))), 0, 22)
        return np.where(factors == 1, values, np.rint(scaled * power) / power)
