"""A query's text: refusing one that does more than read, and marking its date for binding."""

import re

from ballast.schemas.errors import DataError

_STANDARD_PROSE = r"""--[^\n]*|/\*(?!!).*?\*/|'[^']*'|"[^"]*"|`[^`]*`"""
_BRACKETED_NAME = r"\[[^\]]*\]"
_ESCAPED_STRING = r"'(?:[^'\\]|\\.|'')*'"
_PROSE = {  # comments, strings and quoted names, by dialect
    "postgresql": rf"\b[eE]{_ESCAPED_STRING}|(?<![\w$])\$(?P<tag>\w*)\$.*?\$(?P=tag)\$|{_STANDARD_PROSE}",
    "mysql": rf"#[^\n]*|{_ESCAPED_STRING}|{_STANDARD_PROSE}",
    "mariadb": rf"#[^\n]*|{_ESCAPED_STRING}|{_STANDARD_PROSE}",
    "sqlite": f"{_BRACKETED_NAME}|{_STANDARD_PROSE}",
    "mssql": f"{_BRACKETED_NAME}|{_STANDARD_PROSE}",
}
_READING_VERBS = ("select", "with", "values", "table", "from")
_PROCEDURE_VERBS = ("exec", "execute", "call", "declare", "set")
_WRITING_WORD = re.compile(
    r"(?<![.@#$])\b(insert(?! *\()|truncate(?! *\()|update|delete|merge|into|create|alter|drop|grant|revoke|commit)\b",
    re.I,
)
_SELF_GUARDING = ("sqlite", "postgresql")  # the database itself refuses every write
_PARAMETER = re.compile(r"(?<![:\w$\\]):[\w$]+(?![:\w$])")  # as SQLAlchemy finds one
_AS_OF_WITH_CAST = re.compile(r"(?<![:\w\\]):as_of(?=::)")


def check_reads_only(query: str, dialect: str) -> None:
    code = " ".join(code for code, _ in _pieces(query, dialect))
    statements = [statement for statement in code.split(";") if statement.strip()]
    if len(statements) > 1 and dialect != "mssql":  # whose batches often open with SET or DECLARE
        raise not_read_only("it has several statements")
    verbs = _READING_VERBS if dialect in _SELF_GUARDING else _READING_VERBS + _PROCEDURE_VERBS
    for statement in statements or [""]:
        verb = next(iter(re.findall(r"\w+", statement)), "nothing")
        if verb.lower() not in verbs:
            raise not_read_only(f"it starts with {verb}")
    if dialect not in _SELF_GUARDING and (word := _WRITING_WORD.search(code)):
        raise not_read_only(f"it has the word {word[0]}, which needs quotes if it is a name")


def not_read_only(reason: str) -> DataError:
    return DataError.of(f"a query runs read-only, and this one is refused ({reason})", "Make it a single SELECT")


def for_binding(query: str, dialect: str) -> str:
    """The text in which SQLAlchemy finds `:as_of` before a cast too, and no parameter in a string or a comment."""
    text = ""
    for code, prose in _pieces(query, dialect):
        if prose == "':as_of'":
            raise DataError.of("the query has ':as_of' in quotes, where it is a text", "Take the quotes away")
        if dialect == "sqlite":  # which has no such cast, and holds a date as the text that is bound
            code = re.sub(r"(?i):as_of::date\b", ":as_of", code)
        text += _AS_OF_WITH_CAST.sub("(:as_of)", code) + _PARAMETER.sub(r"\\\g<0>", prose)
    return text


def names_the_date(text: str) -> bool:
    return ":as_of" in _PARAMETER.findall(text)


def _pieces(query: str, dialect: str) -> list[tuple[str, str]]:
    """Each stretch of code, with the comment, string or quoted name that follows it."""
    pieces = []
    start = 0
    for prose in re.finditer(_PROSE.get(dialect, _STANDARD_PROSE), query, re.S):
        pieces.append((query[start : prose.start()], prose[0]))
        start = prose.end()
    return [*pieces, (query[start:], "")]
