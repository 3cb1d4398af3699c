import os

# The matrices are small and the tests run in parallel, so BLAS threads only get in the way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

import pytest

import sf_gtomo  # noqa: F401  (repairs the import of Strawberry Fields for every test module)


@pytest.fixture(params=[2, 1, 0.37])
def sf_hbar(request, monkeypatch):
    """Run a test under several values of the global `sf.hbar`."""
    import strawberryfields as sf

    monkeypatch.setattr(sf, "hbar", request.param)
    return request.param
