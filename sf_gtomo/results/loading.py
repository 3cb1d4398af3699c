"""Reading saved results."""

from __future__ import annotations

import os

from sf_gtomo.results.result import FORMAT, Result
from sf_gtomo.storage.versioned import read_versioned


def load(path: str | os.PathLike[str]) -> Result:
    """Return the result that `Result.save`, `--output` or `--json` wrote to `path`."""
    return read_versioned(path, FORMAT, Result.from_dict)
