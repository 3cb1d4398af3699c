"""Reading a JSON file that names its format."""

from __future__ import annotations

import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

Content = TypeVar("Content")


def read_versioned(
    path: str | os.PathLike[str], expected: str, parse: Callable[[dict[str, Any]], Content]
) -> Content:
    """Return `parse` of the JSON object at `path`, whose `format` must be `expected`."""
    try:
        # Given bytes, json detects a byte-order mark and the UTF-16 of a Windows redirect.
        data = json.loads(Path(path).read_bytes())
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is damaged or foreign, since it is not JSON: {error}") from None
    found = data.get("format") if isinstance(data, dict) else None
    if found != expected:
        newer = str(found).startswith(expected.partition("/")[0])
        hint = " A newer sf_gtomo may have written it." if newer else ""
        raise ValueError(f"{path} must have the format {expected!r}, got {found!r}.{hint}")
    try:
        return parse(data)
    except KeyError as error:
        raise ValueError(f"{path} is damaged: it lacks the entry {error}") from None
    except (TypeError, ValueError, AttributeError) as error:
        raise ValueError(f"{path} is damaged: {error}") from None
