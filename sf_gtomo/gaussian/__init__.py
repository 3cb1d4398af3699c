"""The Gaussian state and its symplectic decompositions."""
