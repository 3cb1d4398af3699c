"""Pictures of circuits, states and costs. They need matplotlib: install the `plot` extra.

Each function draws on `ax`, or on a new figure, and returns the axes.
"""

from sf_gtomo.plots.canvas import save
from sf_gtomo.plots.costs import copies_against_squeezing, squeezing_by_round
from sf_gtomo.plots.optics import circuit
from sf_gtomo.plots.panels import overview
from sf_gtomo.plots.spectra import spectrum
from sf_gtomo.plots.states import covariance, variance_against_phase, wigner

__all__ = [
    "circuit",
    "copies_against_squeezing",
    "covariance",
    "overview",
    "save",
    "spectrum",
    "squeezing_by_round",
    "variance_against_phase",
    "wigner",
]
