"""What may be a name, and what to suggest for one that is not known."""

import difflib
import re
import unicodedata
from collections.abc import Collection

from sweepkit._errors import SweepkitError

MAX_NAME_LENGTH = 64
KEYWORDS = frozenset({"if", "else", "and", "or", "not"})
SUBSCRIPT_DIGITS = "₀₁₂₃₄₅₆₇₈₉"
SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁽⁾ⁿⁱᵃᵇᶜᵈᵉᶠᵍʰʲᵏˡᵐᵒᵖʳˢᵗᵘᵛʷˣʸᶻᵝᵞᵟᶿᵠᵡ"
FROM_FUNCTION = "for a Python function rhs(t, y, ...) use sk.Model.from_function(rhs, initial, parameters)"

_INDEX = re.compile(r"\[[0-9, ]+\]")


def starts_name(character: str) -> bool:
    return character.isidentifier() and character not in SUPERSCRIPTS


def continues_name(character: str) -> bool:
    # Python counts the middle dot and superscript letters as part of a name; here they are operators.
    if character in SUPERSCRIPTS or unicodedata.category(character) in ("Po", "Cf"):
        return False
    return character in SUBSCRIPT_DIGITS or f"a{character}".isidentifier()


def is_name(text: str) -> bool:
    return (
        0 < len(text) <= MAX_NAME_LENGTH
        and text not in KEYWORDS
        and starts_name(text[0])
        and all(map(continues_name, text[1:]))
    )


def checked_name(name: object, role: str) -> str:
    """`name` as text, from a string or a SymPy symbol."""
    text = getattr(name, "name", name)
    if isinstance(text, str) and is_name(text.strip()):
        return text.strip()
    raise SweepkitError(
        f"{brief(text)} cannot name a {role}: use up to {MAX_NAME_LENGTH} letters, digits and underscores, "
        f"starting with a letter, other than {', '.join(sorted(KEYWORDS))}"
    )


def find_name(name: object, known: Collection[str]) -> str | None:
    """The known name that `name` spells, allowing for look-alikes such as the micro sign for mu."""
    text = getattr(name, "name", name)
    if not isinstance(text, str):
        return None
    if text in known:
        return text
    plain = _plain(text)
    alike = [other for other in known if _plain(other) == plain]
    return alike[0] if len(alike) == 1 else None


def closest(name: object, known: Collection[str]) -> str | None:
    """The known name that `name` is most likely a slip for."""
    by_spelling = {_spelling(other): other for other in known}
    matches = difflib.get_close_matches(_spelling(str(name)[:200]), by_spelling, n=1)
    return by_spelling[matches[0]] if matches else None


def suggestion(name: object, known: Collection[str], plural: str) -> str:
    """The second half of a message about an unknown name: the likely one, and the choices."""
    if not known:
        return f"there are no {plural}"
    choices = f"the {plural} are {listing(known)}"
    match = closest(name, known)
    return f"did you mean {match!r}? ({choices})" if match else choices


def listing(names: Collection[str], limit: int = 20) -> str:
    shown = ", ".join(list(names)[:limit])
    return shown if len(names) <= limit else f"{shown} and {len(names) - limit} more"


def brief(value: object, limit: int = 60) -> str:
    """A value for a message: on one line, and short."""
    text = " ".join(repr(value).split())
    return text if len(text) <= limit else text[: limit - 3] + "..."


def _plain(name: str) -> str:
    """One spelling for look-alikes, and for an element: A[0, 1] and A[0][1] are A_0_1."""
    name = _INDEX.sub(lambda index: "".join(f"_{i}" for i in re.findall("[0-9]+", index[0])), name.strip())
    return unicodedata.normalize("NFKC", name)


def _spelling(name: str) -> str:
    """A name without case or underscores, and with Greek letters written out."""
    letters = []
    for character in _plain(name).replace("_", ""):
        words = unicodedata.name(character, "").split()
        letters.append(words[-1].replace("LAMDA", "LAMBDA") if words[:1] == ["GREEK"] else character)
    return "".join(letters).lower()
