"""Split a formula into numbers, names and operators, remembering where each stands."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Literal, NamedTuple

from sweepkit._errors import SweepkitError
from sweepkit._model.names import FROM_FUNCTION, KEYWORDS, SUPERSCRIPTS, continues_name, starts_name

MAX_LENGTH = 50_000

_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+\N{MINUS SIGN}]?[0-9]+)?")
_OPERATORS = {
    **{sign: sign for sign in ("<=", ">=", "==", "!=", *"+-*/^%<>()[]{},")},
    **dict.fromkeys(
        "\N{MINUS SIGN}\N{EN DASH}\N{HYPHEN}\N{NON-BREAKING HYPHEN}\N{FIGURE DASH}\N{EM DASH}", "-"
    ),
    **dict.fromkeys(
        "\N{MULTIPLICATION SIGN}\N{MIDDLE DOT}\N{DOT OPERATOR}\N{BULLET OPERATOR}\N{BULLET}", "*"
    ),
    **dict.fromkeys("\N{ASTERISK OPERATOR}\N{INVISIBLE TIMES}", "*"),
    **dict.fromkeys("\N{DIVISION SIGN}\N{DIVISION SLASH}\N{FRACTION SLASH}", "/"),
    **{"**": "^", "≤": "<=", "≥": ">=", "≠": "!=", "√": "√"},
    **{chr(ord(sign) + 0xFEE0): sign for sign in "+-*/^<>(),"},  # full width
    **{"&": "and", "&&": "and", "|": "or", "||": "or"},
}
_ADVICE = {
    "=": "give only the right-hand side, and compare with ==",
    "\\": "LaTeX is not read; write a/b for \\frac{a}{b} and beta or β for \\beta",
    "'": "a derivative cannot stand in a formula; write a second-order equation as two first-order ones",
    ".": "write * to multiply, and a function without a prefix such as np.; " + FROM_FUNCTION,
    "@": f"a formula has no matrices; {FROM_FUNCTION}",
    "#": "a comment cannot stand inside a formula",
}


@dataclass(frozen=True)
class Formula:
    """A formula's text, and the words that say where it stands, such as "the equation for x"."""

    text: str
    place: str

    def error(self, position: int, problem: str) -> SweepkitError:
        """A one-line error that marks `position` in the text."""
        start, end = max(position - 30, 0), position + 30
        excerpt = f"{self.text[start:position]}▸{self.text[position:end]}"
        excerpt = "".join(character if character.isprintable() else " " for character in excerpt)
        excerpt = f"{'...' * (start > 0)}{excerpt}{'...' * (end < len(self.text))}"
        return SweepkitError(f'in {self.place}, column {position + 1} of "{excerpt}": {problem}')


class Token(NamedTuple):
    kind: Literal["number", "name", "operator", "end"]
    text: str
    position: int


def tokenize(formula: Formula) -> list[Token]:
    if len(formula.text) > MAX_LENGTH:
        raise SweepkitError(
            f"{formula.place} has {len(formula.text):,} characters and the limit is {MAX_LENGTH:,}; "
            "name its repeated parts as definitions"
        )
    return [*_scan(formula, formula.text, 0), Token("end", "", len(formula.text))]


def _scan(formula: Formula, text: str, offset: int) -> list[Token]:
    tokens: list[Token] = []
    start = 0
    while start < len(text):
        character, end, position = text[start], start + 1, start + offset
        if sign := next((s for s in (text[start : start + 2], character) if s in _OPERATORS), None):
            end = start + len(sign)
            tokens.append(Token("operator", _OPERATORS[sign], position))
        elif number := _NUMBER.match(text, start):
            end = number.end()
            tokens.append(Token("number", number[0].replace("\N{MINUS SIGN}", "-"), position))
        elif starts_name(character):
            while end < len(text) and continues_name(text[end]):
                end += 1
            word = text[start:end]
            tokens.append(Token("operator" if word in KEYWORDS else "name", word, position))
        elif character in SUPERSCRIPTS:
            while end < len(text) and text[end] in SUPERSCRIPTS:
                end += 1
            tokens += [Token("operator", "^", position), Token("operator", "(", position)]
            tokens += _scan(formula, unicodedata.normalize("NFKC", text[start:end]), position)
            tokens.append(Token("operator", ")", end + offset - 1))
        elif not (character.isspace() or unicodedata.category(character) == "Cf"):
            advice = _ADVICE.get(
                character, "a formula holds numbers, names, + - * / ^, brackets and functions"
            )
            raise formula.error(position, f"unexpected {character!r}; {advice}")
        start = end
    return tokens
