"""Coordinates as people type them: decimals, degrees-minutes-seconds, hemisphere letters."""

import re
import unicodedata
from typing import Literal, NamedTuple

from protocol.errors import InputError
from protocol.geodesy import Position
from protocol.text import quoted

Axis = Literal["lat", "lon"]

_MAX_CHARACTERS = 120
# Applied before Unicode normalisation, which would turn º into a letter and ´ into a space.
_LOOKALIKES = str.maketrans(
    dict.fromkeys("ºª˚∘⁰度", "°")
    | dict.fromkeys("′’‘´`ʹʼ分", "'")
    | dict.fromkeys("″”“ʺ秒", '"')
    | dict.fromkeys("−–—‐‑‒", "-")
    | dict.fromkeys("\u200b\u200e\u200f\u202a\u202b\u202c\ufeff", "")
    | {"٫": ".", "،": ",", "、": ","}
)
# O is missing on purpose: it is east in German and Dutch, and west in French, Italian and Spanish.
_HEMISPHERE_WORDS = {
    "N": "NORTH|NORD|NORTE|北緯|北纬",
    "S": "SOUTH|SUD|SUR|SUL|南緯|南纬",
    "E": "EAST|ESTE|EST|LESTE|OST|東経|东经|東經",
    "W": "WEST|OUEST|OESTE|OVEST|西経|西经|西經",
    "°": "DEGREES|DEG",
}
_WORD = re.compile(r"[^\W\d_]{2,}")
_LETTER_OF_WORD = {word: letter for letter, words in _HEMISPHERE_WORDS.items() for word in words.split("|")}
_LETTERED_UNITS = re.compile(r"(\d) ?D ?(\d+) ?M ?([\d.,]+) ?S")
_NUMBER = r"(?:\d+(?:[.,]\d*)?|\.\d+)"
_ANGLE = re.compile(
    rf"""(?:(?P<label>LAT|LON|LNG)[A-Z]*\ ?[:=]?\ ?)?
    (?P<before>[NSEW])?\ ?(?P<sign>[-+])?\ ?(?P<degrees>{_NUMBER})
    (?:(?:\ ?[°:D*]\ ?|\ |-(?=.*[NSEW]))(?P<minutes>{_NUMBER})
        (?:(?:\ ?[':]\ ?|\ |-)(?P<seconds>{_NUMBER})\ ?"?|\ ?')?
    |\ ?°)?
    \ ?(?P<after>[NSEW])?""",
    re.VERBOSE,
)
_USUAL_DMS = re.compile(r"""(\d{1,3})° ?([0-5]?\d)['′] ?([0-5]?\d(?:\.\d+)?)["″] ?([NSEW])""", re.ASCII)
# From the surest sign of where the first coordinate ends to the least sure.
_SEPARATORS = tuple(
    re.compile(pattern) for pattern in (r"[;/|]|, | ,", r" ", r",", r"(?<=[NSEW])|(?=[NSEW+-])")
)


class Angle(NamedTuple):
    degrees: float
    axis: Axis | None  # where a hemisphere letter or a label tells


def parse_angle(text: str) -> Angle | None:
    """One coordinate, or None if the text is not one. Its range is not checked."""
    # The usual way to write it needs no tidying, which counts in a file of a million rows.
    if usual := _USUAL_DMS.fullmatch(text):
        degrees, minutes, seconds, letter = usual.groups()
        size = int(degrees) + int(minutes) / 60 + float(seconds) / 3600
        return Angle(-size if letter in "SW" else size, "lat" if letter in "NS" else "lon")
    return _angle(_tidy(text))


def parse_pair(text: str) -> tuple[Angle, Angle] | None:
    """Two coordinates in the order written, or None if the text does not split in exactly one way."""
    text = _tidy(text).removeprefix("GEO:").strip("()[]{}@ ")
    if text[:1] in ("'", '"') and text[-1] == text[0]:
        text = text[1:-1]
    for separator in _SEPARATORS:
        splits = {
            (first, second)
            for found in separator.finditer(text)
            if (first := _angle(text[: found.start()])) and (second := _angle(text[found.end() :]))
            if _alike(text[: found.start()], text[found.end() :])
        }
        if splits:
            return splits.pop() if len(splits) == 1 else None
    return None


def parse_position(text: str, where: str) -> Position:
    """Latitude first, unless hemisphere letters say otherwise. `where` names the option or the key."""
    pair = parse_pair(text)
    if pair is None:
        raise InputError(
            f"{where}: cannot read {quoted(text)} as a position; write latitude, then longitude, "
            "as in -33.8568,151.2153 or 33°51'24\"S 151°12'55\"E"
        )
    lat, lon = pair
    if lat.axis is not None and lat.axis == lon.axis:
        raise InputError(f"{where}: {quoted(text)} needs one of N or S, and one of E or W")
    if lat.axis == "lon" or lon.axis == "lat":
        lat, lon = lon, lat
    if abs(lat.degrees) > 90:
        hint = "; are latitude and longitude swapped?" if abs(lon.degrees) <= 90 else ""
        raise InputError(f"{where}: latitude {lat.degrees:.10g} is not between -90 and 90{hint}")
    if abs(lon.degrees) > 180:
        raise InputError(f"{where}: longitude {lon.degrees:.10g} is not between -180 and 180")
    return Position(lat.degrees, lon.degrees)


def _tidy(text: str) -> str:
    if len(text) > _MAX_CHARACTERS:
        return ""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text.translate(_LOOKALIKES))
    text = " ".join(text.upper().replace("''", '"').split())
    text = _WORD.sub(lambda word: _LETTER_OF_WORD.get(word[0], word[0]), text)
    return _LETTERED_UNITS.sub(r"""\1°\2'\3" """, text).replace("  ", " ") if "M" in text else text


def _angle(text: str) -> Angle | None:
    found = _ANGLE.fullmatch(text.strip())
    if found is None or (found["before"] and found["after"]):
        return None
    parts = [part.replace(",", ".") for part in found.group("degrees", "minutes", "seconds") if part]
    if any("." in part for part in parts[:-1]):
        return None
    degrees, minutes, seconds = [*map(float, parts), 0.0, 0.0][:3]
    letter = found["before"] or found["after"]
    if minutes >= 60 or seconds > 60 or (found["sign"] == "-" and letter in ("N", "E")):
        return None
    size = degrees + minutes / 60 + seconds / 3600
    named = letter or found["label"]
    axis: Axis | None = None if not named else "lat" if named in ("N", "S", "LAT") else "lon"
    return Angle(-size if found["sign"] == "-" or letter in ("S", "W") else size, axis)


def _alike(first: str, second: str) -> bool:
    """Whether two halves are written the same way, so that "43 8 13 4" splits in the middle only."""
    if all(re.search(r"[NSEW°]", half) for half in (first, second)):
        return first.strip()[0].isalpha() == second.strip()[0].isalpha()
    if "°" in first + second and "'" in first + second:
        return False
    if ("," in first and "." in second) or ("." in first and "," in second):
        return False
    return len(re.findall(_NUMBER, first)) == len(re.findall(_NUMBER, second))
