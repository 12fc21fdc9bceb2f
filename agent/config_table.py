"""One table of a TOML file, with errors that name the file, the key and the cause."""

import difflib
import math
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

from protocol.errors import InputError
from protocol.text import quoted, read_text, with_plain_spaces


def nearest(word: str, choices: Sequence[str]) -> str:
    return difflib.get_close_matches(word.lower().replace("-", "_")[:100], choices, n=1, cutoff=0)[0]


class Table:
    def __init__(self, path: Path, values: dict[str, Any], prefix: str = "") -> None:
        self._path, self._values, self._prefix = path, values, prefix

    @classmethod
    def read(cls, path: Path) -> Self:
        try:
            return cls(path, tomllib.loads(with_plain_spaces(read_text(path))))
        except (ValueError, RecursionError) as error:
            raise InputError(f"{path}: not valid TOML: {error}") from error

    def __contains__(self, key: str) -> bool:
        return key in self._values

    def where(self, key: str) -> str:
        return f"{self._path}: {self._prefix}{key}"

    def error(self, key: str, cause: str) -> InputError:
        return InputError(f"{self.where(key)}: {cause}")

    def allow_only(self, keys: Sequence[str], elsewhere: Sequence[str], other_place: str) -> None:
        for key in self._values:
            if key in elsewhere and key not in keys:
                raise self.error(key, f"this key belongs {other_place}")
            if key not in keys:
                meant = nearest(key, keys)
                raise InputError(
                    f"{self._path}: unknown key {quoted(self._prefix + key)}; did you mean '{meant}'?"
                )

    def require(self, key: str, example: str) -> None:
        if key not in self._values:
            raise InputError(
                f"{self._path}: the key '{self._prefix}{key}' is missing, as in: {key} = {example}"
            )

    def text(self, key: str, default: str = "") -> str:
        if key not in self._values:
            return default
        value = self._values[key]
        if not isinstance(value, str) or not value.strip() or "\0" in value:
            raise self.error(key, "must be text in quotes, and not empty")
        return value

    def texts(self, key: str) -> list[str]:
        values = self._values.get(key, [])
        if not isinstance(values, list) or not all(isinstance(value, str) for value in values):
            raise self.error(key, 'must be a list of texts, such as ["10.0.0.2", "10.0.0.3"]')
        return values

    def choice(self, key: str, choices: Sequence[str]) -> Any:
        """The first of `choices` is the default."""
        value = self.text(key, choices[0])
        if value not in choices:
            raise self.error(key, f"{quoted(value)} is not one of {', '.join(choices)}")
        return value

    def flag(self, key: str, default: bool) -> bool:
        value = self._values.get(key, default)
        if not isinstance(value, bool):
            raise self.error(key, "must be true or false, without quotes")
        return value

    def number(self, key: str, least: float, most: float, default: float = math.nan) -> float:
        value = self._values.get(key, default)
        if isinstance(value, str):
            raise self.error(key, f"must be a number, without quotes or a unit, not {quoted(value)}")
        if isinstance(value, bool) or not isinstance(value, int | float) or not least <= value <= most:
            raise self.error(key, f"must be a number from {least:,} to {most:,}, not {quoted(str(value))}")
        return float(value)

    def whole_number(self, key: str, least: int, most: int, default: int) -> int:
        value = self.number(key, least, most, default)
        if not value.is_integer():
            raise self.error(key, "must be a whole number")
        return int(value)

    def file(self, key: str) -> Path | None:
        name = self.text(key)
        if name.startswith("~/"):
            return Path.home() / name[2:]
        return self._path.parent / name if name else None

    def table(self, key: str) -> "Table | None":
        if key in self._values and not isinstance(self._values[key], dict):
            raise self.error(key, f"must be a table that starts with the line [{key}]")
        return Table(self._path, self._values[key], f"{key}.") if key in self._values else None
