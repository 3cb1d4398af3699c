"""Writing a Matplotlib figure to a file that the user names."""

from __future__ import annotations

import io
import os
from pathlib import Path
from typing import Any

from sf_gtomo.storage.outputs import write_output

NEEDS_MATPLOTLIB = (
    'plots and reports need matplotlib, from the extra "plot": pip install ".[plot]" in a clone, '
    "or pip install matplotlib"
)


def picture_file(path: str | os.PathLike[str]) -> Path:
    """Return the file for a picture: `path`, with the default ending if it has none."""
    try:
        from matplotlib.backend_bases import FigureCanvasBase as Canvas
    except ImportError as error:
        raise ImportError(NEEDS_MATPLOTLIB) from error

    file = Path(path)
    if not file.suffix:
        return file.with_name(f"{file.name.rstrip('.')}.{Canvas.get_default_filetype()}")
    formats = Canvas.get_supported_filetypes()
    if file.suffix.lower()[1:] not in formats:
        raise ValueError(f"`plot` must end in one of .{', .'.join(formats)}, got {path}")
    return file


def write_picture(figure: Any, path: str | os.PathLike[str], **options: Any) -> None:
    """Write `figure` atomically, with the `options` of its `savefig`."""
    file, content = picture_file(path), io.BytesIO()
    figure.savefig(content, format=file.suffix.lower()[1:], **options)
    write_output(file, content.getvalue(), "plot")
