"""Known tables, and reading a whole record back."""

import numpy as np

from sf_gtomo.records.options import ReadOptions
from sf_gtomo.records.read import read_record

NOISE = np.random.default_rng(5).normal(size=(240, 4)).round(6)
X, P = NOISE[:, 0], NOISE[:, 1]
DEGREES = np.repeat(np.arange(0.0, 180, 15), 20)
RADIANS = np.radians(DEGREES)


def text(columns, header=None, delimiter=",", style="{!r}"):
    rows = [delimiter.join(style.format(float(v)) for v in row) for row in np.column_stack(columns)]
    return "\n".join([header] * (header is not None) + rows) + "\n"


def write(folder, content, name="record.csv"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def gather(record):
    chunks = list(record.chunks())
    values = np.concatenate([chunk.values for chunk in chunks])
    if chunks[0].phases is None:
        return values, None, record
    return values, np.concatenate([chunk.phases for chunk in chunks]), record


def read(paths, measurement, **options):
    return gather(read_record(paths, measurement=measurement, options=ReadOptions(**options)))


def check(paths, measurement, columns, phases=None, /, **options):
    """Read the files, compare with what was written, and return the record."""
    values, found, record = read(paths, measurement, **options)
    np.testing.assert_array_equal(values, np.column_stack(columns))
    assert values.dtype == np.float64
    assert (record.rows, record.columns) == values.shape
    if phases is None:
        assert found is None
    else:
        np.testing.assert_allclose(found, np.column_stack(phases), atol=1e-12)
    return record
