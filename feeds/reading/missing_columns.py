"""Columns that the contract or the settings speak of and the file lacks, and which header may be meant."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import replace
from difflib import get_close_matches

from ballast.feeds.reading.headers import header_words, split_header
from ballast.feeds.reading.problems import FeedProblem
from ballast.feeds.reading.rating_columns import agency_headers
from ballast.feeds.reading.understanding import Reading
from ballast.schemas.columns import Column
from ballast.schemas.contracts import COMPONENTS, CONTRACTS
from ballast.schemas.errors import ConfigError, some, suggestion
from ballast.schemas.names import header_key

_SETTINGS_BY_COLUMN = ("columns", "defaults", "fill", "scale", "date_format", "values")
_SHORTEST_TELLING_NAME = 3  # a shorter one, such as `id`, is inside too many headers


def check_column_settings(reading: Reading, *, is_wide: bool) -> None:
    """A setting about a column that the feed cannot have would otherwise do nothing, silently."""
    names = reading.contract.names
    if reading.feed == "curves" and names == CONTRACTS["curves"].names:
        return  # the matrix was unreadable, so the ratings are not known
    for setting in _SETTINGS_BY_COLUMN:
        by_column = getattr(reading.options, setting)
        if not isinstance(by_column, dict):
            continue
        for name in by_column:
            maps_a_component = is_wide and setting == "columns" and name in COMPONENTS
            if name not in names and not name.startswith("value_") and not maps_a_component:
                hint = suggestion(name, names)
                raise ConfigError(f"feeds.{reading.feed}.{setting}: the feed has no column '{name}'. {hint}")
    for name in reading.options.values:
        column = reading.contract.get(name)
        if column is None or column.numeric or column.kind == "date":
            raise ConfigError(f"feeds.{reading.feed}.values: '{name}' is not a column of text. Remove it.")


def lacking_columns(reading: Reading) -> list[tuple[str, ...]]:
    """Each need of the contract that is not met, as the columns of which any would meet it."""
    required = [(column.name,) for column in reading.contract.columns if column.required]
    present = _present(reading)
    if "asset_class" in present:  # retail needs no maturity, so each row answers for its own
        present.add("maturity_years")
    return [group for group in (*required, *reading.contract.either) if present.isdisjoint(group)]


def report_missing_columns(reading: Reading) -> Reading:
    """The reading with a guess for each absent column, a warning for near misses, and an error for what it needs."""
    unused = {header_key(split_header(header).name): header for header in reading.facts.unused_columns or ()}
    present = _present(reading)
    suggested = {}
    near_misses = []
    for column in reading.contract.columns:
        if column.name in present:
            continue
        near_miss = _near_miss(column, unused)
        header = near_miss or _header_containing(column, unused, in_any_letters=reading.contract.classic)
        if header:
            suggested[column.name] = header
        is_needed = column.required or any(column.name in group for group in reading.contract.either)
        if near_miss and not is_needed:
            cause = f"the column '{near_miss}' is not used, and may be {column.name}"
            cure = f'If it is, map it with columns = {{ {column.name} = "{near_miss}" }}'
            near_misses.append(FeedProblem(cause, cure, rule="near_miss"))
    reading = reading.with_facts(replace(reading.facts, suggested_columns=suggested))
    return reading.with_problems([*near_misses, *_lack_problems(reading, suggested)])


def _present(reading: Reading) -> set[str]:
    """The columns that the file or the settings supply."""
    present = {*reading.headers, *reading.options.defaults}
    if reading.options.number_rows and reading.contract.has_row_ids:
        present.add(reading.contract.key[0])
    return present


def _spellings(column: Column) -> list[str]:
    synonyms = [name for name in column.synonyms if len(name) >= _SHORTEST_TELLING_NAME]
    return [header_key(name) for name in (column.name, *synonyms)]


def _near_miss(column: Column, unused: Mapping[str, str]) -> str | None:
    """An unused header that is almost the column's name, or one of its names with a remark that we cannot read."""
    spellings = _spellings(column)
    keys = get_close_matches(spellings[0], unused, n=1, cutoff=0.85) or [key for key in unused if key in spellings]
    return unused[keys[0]] if keys else None


def _header_containing(column: Column, unused: Mapping[str, str], *, in_any_letters: bool) -> str | None:
    """An unused header with the column's name among its words. For a required column, a synonym will do."""
    spellings = _spellings(column) if column.required else [header_key(column.name)]
    for key, header in unused.items():
        if column.kind == "date" and not in_any_letters and {"days", "months", "years"} & set(header_words(header)):
            continue
        within = key if in_any_letters else _runs_of_words(split_header(header).name)
        if any(len(name) >= _SHORTEST_TELLING_NAME and name in within for name in spellings):
            return header
    return None


def _runs_of_words(header: str) -> set[str]:
    """Each word, and each two or three in a row, joined as `header_key` joins them."""
    words = header_words(header)
    return {"".join(words[start : start + count]) for start in range(len(words)) for count in (1, 2, 3)}


def _lack_problems(reading: Reading, suggested: Mapping[str, str]) -> Iterator[FeedProblem]:
    lacking = lacking_columns(reading)
    if not lacking:
        return
    first = lacking[0][0]
    likely: dict[str, str | list[str]] = {**suggested}
    if agencies := agency_headers(reading.facts.unused_columns or ()):
        likely["rating"] = agencies if len(agencies) > 1 else agencies[0]
    names = [name for group in lacking for name in group if name in likely]
    guesses = [f"{name} = {json.dumps(likely[name], ensure_ascii=False)}" for name in names]
    mapping = ", ".join(guesses) or f"{first} = …"
    cure = f"Map with columns = {{ {mapping} }} in [feeds.{reading.feed}], or give `defaults`"
    if first.endswith("_id"):
        cure += ", or set number_rows = true for ids"
    needs = ", ".join(" or ".join(group) for group in lacking)
    unused = some(reading.facts.unused_columns or (), 12) or "none"
    header_row = reading.facts.header_row
    rows = [header_row] if isinstance(header_row, int) else []
    yield FeedProblem(f"it lacks {needs} (unused columns: {unused})", cure, rows=rows)
