"""A file format's name and versions, and the way from each version to the next."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

from sf_gtomo.errors import DamagedFileError

Content = TypeVar("Content")
Migration: TypeAlias = Callable[[dict[str, Any]], dict[str, Any]]


@dataclass(frozen=True)
class Format:
    """The format `name`. `migrations[k]` turns the JSON of version k + 1 into the next."""

    name: str
    migrations: tuple[Migration, ...] = ()

    @property
    def tag(self) -> str:
        """What a file of the current version holds under the key "format"."""
        return f"{self.name}/{len(self.migrations) + 1}"

    def version(self, data: Any, place: object) -> int:
        """Return the version of the JSON value `data`, found in `place`."""
        found = data.get("format") if isinstance(data, Mapping) else None
        for version in range(1, len(self.migrations) + 2):
            if found == f"{self.name}/{version}":
                return version
        message = f"{place} must have the format {self.tag!r}, got {found!r}."
        if str(found).startswith(self.name):
            message += " A newer sf_gtomo may have written it."
        raise DamagedFileError(message)

    def parse(self, data: Any, build: Callable[[Any], Content], place: object) -> Content:
        """Return `build` of `data`, which is first brought to the current version."""
        pending = self.migrations[self.version(data, place) - 1 :]
        try:
            for migrate in pending:
                data = migrate(data)
            return build(data)
        except KeyError as error:
            raise DamagedFileError(f"{place} is damaged: it lacks the entry {error}") from None
        except (TypeError, ValueError, AttributeError, OverflowError) as error:
            raise DamagedFileError(f"{place} is damaged: {error}") from None


def read_json(path: str | os.PathLike[str]) -> Any:
    """Return the JSON value in the file at `path`."""
    try:
        # Given bytes, json detects a byte-order mark and the UTF-16 of a Windows redirect.
        return json.loads(Path(path).read_bytes())
    except (ValueError, RecursionError) as error:
        message = f"{path} is damaged or foreign, since it is not JSON: {error}"
        raise DamagedFileError(message) from None
