"""South and west, where a column's name says them in place of a sign."""

import re

from gateway.readers.names import Column, name_words, spellings

_SIDES = {
    "S": spellings("south sud sur sul süd 南緯 南纬"),
    "W": spellings("west ouest oeste ovest 西経 西经"),
    "N": spellings("north nord norte n"),
    "E": spellings("east est este leste ost e"),
}
_ABOUT_SIGNS = re.compile(r"neg|minus|[-=+<]", re.IGNORECASE)
# O is west in the Romance languages, and east in the Germanic ones.
_O_IS_WEST = spellings("longitud longitudine oeste ouest ovest")
_O_IS_EAST = spellings("länge laenge längengrad laengengrad lengtegraad")
LETTER_O = re.compile(r"(?<![^\W\d_ºª])O(?![^\W\d_])")


def meaning_of_o(column: Column) -> str | None:
    """W or E, where the language of a longitude's name tells."""
    words = set(name_words(column.name))
    return "W" if words & _O_IS_WEST else "E" if words & _O_IS_EAST else None


def says_negative(column: Column, side: str) -> bool:
    """Whether the name is like "Longitude (W)", for the side W, or "Latitud Sur", for S."""
    name = LETTER_O.sub(meaning_of_o(column) or "O", column.name)
    words = set(name_words(name))
    if words & _SIDES["N" if side == "S" else "E"] or _ABOUT_SIGNS.search(name):
        return False
    # The S of "(D M S)" is for seconds.
    as_letter = re.search(rf"[(°º ]{side}\b", name) and not (side == "S" and "m" in words)
    return bool(as_letter or words & _SIDES[side])
