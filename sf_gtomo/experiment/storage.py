"""Reading saved results."""

from __future__ import annotations

import json
import os
from pathlib import Path

from sf_gtomo.experiment.atomic import write_atomically
from sf_gtomo.experiment.result import FORMAT, Result

__all__ = ["load", "write_atomically"]


def load(path: str | os.PathLike[str]) -> Result:
    """Return the result that `Result.save`, `--output` or `--json` wrote to `path`."""
    try:
        # Given bytes, json detects a byte-order mark and the UTF-16 of a Windows redirect.
        data = json.loads(Path(path).read_bytes())
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is not a saved result, since it is not JSON: {error}") from None
    found = data.get("format") if isinstance(data, dict) else None
    if found != FORMAT:
        newer = str(found).startswith(FORMAT.partition("/")[0])
        hint = " A newer sf_gtomo may have written it." if newer else ""
        raise ValueError(f"{path} must have the format {FORMAT!r}, got {found!r}.{hint}")
    try:
        return Result.from_dict(data)
    except KeyError as error:
        raise ValueError(f"{path} is damaged: it lacks the entry {error}") from None
    except (TypeError, ValueError, AttributeError) as error:
        raise ValueError(f"{path} is damaged: {error}") from None
