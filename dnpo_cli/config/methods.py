"""The values of `--method`. `engines.registry` says which engines serve each."""

DEFAULT, BEST = "sdp", "best"
METHODS = {
    DEFAULT: "the hierarchy, for any model",
    "propagation": "Pauli words, for spin 1/2",
    "cluster": "the sites near the observable, or a small system, whole",
    "mps": "a matrix product state, for chains and ladders",
    BEST: "all that apply",
}


SINGLE_METHODS = [name for name in METHODS if name != BEST]


LINES = ("gaussian", "lorentzian")
"""The shapes that a spectrum gives its levels."""
