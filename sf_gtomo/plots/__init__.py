"""Pictures of circuits, states and costs. They need matplotlib: install the `plot` extra.

Each function draws on `ax`, or on a new figure, and returns the axes.
"""

from sf_gtomo.plots.canvas import save
from sf_gtomo.plots.combinations import squeezed_combinations, squeezed_mode
from sf_gtomo.plots.costs import copies_against_squeezing, error_budget, squeezing_by_round
from sf_gtomo.plots.noise import noise_against_phase, variance_against_phase
from sf_gtomo.plots.optics import circuit
from sf_gtomo.plots.panels import overview
from sf_gtomo.plots.spectra import spectrum
from sf_gtomo.plots.states import covariance, wigner

__all__ = [
    "circuit",
    "copies_against_squeezing",
    "covariance",
    "error_budget",
    "noise_against_phase",
    "overview",
    "save",
    "spectrum",
    "squeezed_combinations",
    "squeezed_mode",
    "squeezing_by_round",
    "variance_against_phase",
    "wigner",
]
