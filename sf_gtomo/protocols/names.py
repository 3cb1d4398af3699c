"""The public names of the protocols and rules. The command line reads them without NumPy."""

PROTOCOLS = ("adaptive", "heterodyne", "transpose", "adaptive-homodyne")
"""Each is the class `PROTOCOL` in the module of that name, with "_" for "-"."""
RULES = ("certified", "paper")
