"""Reading a state from any file that describes one."""

from __future__ import annotations

import json
import math
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from numpy.linalg import LinAlgError

from sf_gtomo.progress import working_on

if TYPE_CHECKING:
    from sf_gtomo.gaussian.state import GaussianState

STATE_FILE_HELP = "a saved result, JSON with means, cov and hbar, or a .xbb or .xir program"

_REQUIRED_KEYS = ("means", "cov", "hbar")
_STATE_KEYS = (*_REQUIRED_KEYS, "ordering", "williamson")


def read_state(path: str | os.PathLike[str]) -> GaussianState:
    """Return the state of a saved result, of a state in JSON, or of a Blackbird or XIR program."""
    with working_on(f"reading {Path(path).name}"):
        return _read(path)


def _read(path: str | os.PathLike[str]) -> GaussianState:
    if Path(path).suffix.lower() in (".xbb", ".xir"):
        from sf_gtomo.circuits.formats.loading import load_program
        from sf_gtomo.circuits.sf.source import state_of

        source: Any = load_program(path)
        convert = state_of
    else:
        source, convert = Path(path).read_bytes(), _state_of_json  # type: ignore[assignment]
    try:
        return convert(source)
    except LinAlgError:
        raise
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _state_of_json(content: bytes) -> GaussianState:
    from sf_gtomo.gaussian.state import GaussianState
    from sf_gtomo.results.result import FORMAT

    try:
        # Given bytes, json detects a byte-order mark and the UTF-16 of a Windows redirect.
        data = json.loads(content, object_pairs_hook=_without_repeats, parse_int=_integer)
    except (json.JSONDecodeError, UnicodeDecodeError, RecursionError) as error:
        raise ValueError(f"expected {STATE_FILE_HELP}, but this is not JSON: {error}") from None
    if isinstance(data, dict) and "format" in data:
        FORMAT.version(data, "a saved result")
        data = data.get("state")
    if not isinstance(data, dict):
        raise ValueError(f"a state must be a JSON object, got {type(data).__name__}")
    _check_keys(data)
    return GaussianState.from_dict(data)


def _integer(text: str) -> int:
    if math.isinf(float(text)):
        raise ValueError(f"the number {text[:12]}... of {len(text):,} digits is too large")
    return int(text)


def _without_repeats(items: list[tuple[str, Any]]) -> dict[str, Any]:
    data: dict[str, Any] = {}
    for key, value in items:
        if data.setdefault(key, value) is not value:
            raise ValueError(f"the key {key!r} appears twice")
    return data


def _check_keys(data: dict[str, Any]) -> None:
    from difflib import get_close_matches

    for key in data.keys() - set(_STATE_KEYS):
        # Ignoring a misspelt "ordering" would silently give another state.
        for meant in get_close_matches(key.strip().lower(), _STATE_KEYS, n=1, cutoff=0.7):
            if meant not in data:
                raise ValueError(f"the key {key!r} is not known; did you mean {meant!r}?")
    if missing := [key for key in _REQUIRED_KEYS if key not in data]:
        hint = " hbar is twice the vacuum's variance." if "hbar" in missing else ""
        raise ValueError(f"a state needs means, cov and hbar, but {missing[0]} is missing.{hint}")
