"""Right-to-left text, for a typesetter that only puts one letter after another.

Pillow is one where the FriBiDi library is missing, and so is Matplotlib before 3.11. This is the
part of Unicode's bidirectional algorithm that a name needs, with the joining of Arabic letters.
"""

from __future__ import annotations

import re
import unicodedata

_KINDS = {"L": "L", "R": "R", "AL": "R", "EN": "N", "AN": "N", "NSM": "M"}
_KINDS |= dict.fromkeys(("CS", "ES"), ",")  # these may stand within a number
_MIRRORED = str.maketrans("()[]{}<>«»", ")(][}{><»«")
_NUMBER = r"N+(?:,N+)*"


def _kinds(text: str) -> str:
    """For each character: Left to right, Right to left, a Number, a Mark, a comma, or a space."""
    return "".join(_KINDS.get(unicodedata.bidirectional(char), " ") for char in text)


def starts_at_right(text: str) -> bool:
    return bool(re.match("[^L]*R", _kinds(text)))


def _form(letter: str, place: str) -> str:
    try:
        return unicodedata.lookup(f"{unicodedata.name(letter, '')} {place} FORM")
    except KeyError:
        return ""


def _joined(text: str) -> str:
    """Each Arabic letter in the form that its neighbours call for."""
    places, letters = [n for n, kind in enumerate(_kinds(text)) if kind != "M"], list(text)
    bare = " " + "".join(text[place] for place in places) + " "
    for place, before, letter, after in zip(places, bare, bare[1:], bare[2:], strict=False):
        back = bool(_form(before, "INITIAL") and _form(letter, "FINAL"))
        on = bool(_form(letter, "INITIAL") and _form(after, "FINAL"))
        if back or on:
            letters[place] = _form(letter, ("INITIAL", "FINAL", "MEDIAL")[back + (back and on)])
    return "".join(letters)


def _backwards(text: str) -> str:
    """Reversed, except within each number and each stretch of left-to-right words."""
    kept = re.finditer(rf"L(?:[^R]*[LN])?M*|{_NUMBER}|(?P<other>.M*)", _kinds(text))
    parts = [text[slice(*m.span())].translate(_MIRRORED if m["other"] else {}) for m in kept]
    return "".join(reversed(parts))


def visual(text: str) -> str:
    """One line of text, in the order in which its characters appear from left to right."""
    if "R" not in _kinds(text):
        return text
    text = _joined(text)
    if starts_at_right(text):
        return _backwards(text)
    for found in re.finditer("R(?:[^L]*[RN])?M*", _kinds(text)):
        first, last = found.span()
        text = text[:first] + _backwards(text[first:last]) + text[last:]
    return text
