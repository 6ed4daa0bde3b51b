"""What to write instead of a notation that papers and other programs use."""

import re

_NEAR = 30
_HINTS = (
    (
        r"\b[hH]\. ?[cC]\b\.?",
        "h.c. stands alone after + or -, as in J (Sp0 Sm1 + h.c.)",
    ),
    (
        r"\[[0-9 ]*[0-9]\^[0-9^ ]*\]",
        "OpenFermion's modes need lattice.site: fermion, hubbard or {boson: cutoff}, and each a site of the lattice",
    ),
    (
        r"\b(?:[XYZ]|S[xyzpm])(?:\[ *|_\{?|\( *)[a-z]\b(?: *[+-] *[0-9]+)?",
        "there are no index variables: write Z0 Z1 under bonds, or Z0 under sites, and it is placed everywhere",
    ),
    (
        r"\b(?:[XYZ]|S[xyzpm])_?-[0-9]+",
        "a negative site goes in brackets, as in X[-1]; on a finite lattice, sites count from 0",
    ),
    (
        r"\bS[0-9][0-9_]*(?: *[.*·]? *S[0-9][0-9_]*)?",
        "there are no vectors of operators: for S0.S1 write Sx0 Sx1 + Sy0 Sy1 + Sz0 Sz1",
    ),
    (
        r"\b[IXYZ]{2,}\b",
        "give each letter of a Pauli string its site and leave out I: IIZZ is Z2 Z3, or Z0 Z1 in Qiskit's order",
    ),
)


def notation_hint(text: str, position: int) -> str | None:
    """Return advice if the fault at `position` lies in a foreign notation."""
    for pattern, hint in _HINTS:
        for found in re.compile(pattern).finditer(text, max(0, position - _NEAR), position + _NEAR):
            if found.start() <= position <= found.end():
                return hint
    return None
