"""The manual's table of what each method serves. `python -m tests.methods_table` prints it from the product."""

from functools import cache
from itertools import groupby

from dnpo_cli import InputError, parse_config
from dnpo_cli.config.settings import Goal
from dnpo_cli.engines.registry import services
from dnpo_cli.runs.refinement.ledger import for_engines
from tests.running import ROOT

PAGE = ROOT / "docs" / "guide" / "engines.md"
METHODS = ("mps", "cluster", "propagation", "sdp")
ISING = {"bonds": "Z0 Z1", "sites": "X0"}
DECAY = {"sites": "Sm0"}
DYNAMICS = ("Hamiltonian", "jumps", "circuit", "noisy circuit")
STATES = {
    "pure product": {"product": "up"},
    "mixed product": {"product": {"bloch": [0, 0, 0.5]}},
    "`product: mixed`": {"product": "mixed"},
    "ground": {"ground_state_of": ISING},
    "Gibbs": {"gibbs_state_of": ISING, "beta": 1},
    "steady": {"steady_state_of": {"hamiltonian": ISING, "jumps": DECAY}},
    "measured": {"measured": {"Z{0}": 0.5}},
}
QUANTITIES = {
    "O": ("observables", "Z{0}"),
    "C": ("correlators", "Z{0}(t) Z{1}(0)"),
    "X": ("correlators", "Z{0}(t) Z{1}(0) Z{0}(t) Z{1}(0)"),
    "S": ("derived", "entropy({0}, {1})"),
    "E": ("derived", "echo"),
    "P": ("derived", "probability({0}, {1} = 01)"),
    "G": ("derived", "gap"),
}
LATTICES = {
    "any lattice": {"type": "square", "size": "infinite"},
    "chains": {"type": "chain", "size": "infinite"},
    "finite chains": {"type": "chain", "size": 60},
    "small systems": {"type": "chain", "size": 3},
}
"""From the hardest down."""


def example(dynamics, state, quantity, lattice):
    sites = ("0_0", "0_1") if lattice["type"] == "square" else ("0", "1")
    key, text = QUANTITIES[quantity]
    start = {"measured": {f"Z{sites[0]}": 0.5}} if state == "measured" else STATES[state]
    config = {"initial_state": start, key: [text.format(*sites)], "tau": 1}
    if dynamics == "noisy circuit":
        return example("circuit", state, quantity, lattice) | {"noise": {"gates": {"cx": {"damping": 0.1}}}}
    if dynamics == "circuit":
        return config | {"circuit": 'OPENQASM 3; include "stdgates.inc"; qubit[3] q; h q; cx q[0], q[1];'}
    return config | {"lattice": lattice, "hamiltonian": ISING, "jumps": DECAY if dynamics == "jumps" else None}


@cache
def serving(dynamics, state, quantity, lattice):
    try:
        config = parse_config(example(dynamics, state, quantity, LATTICES[lattice]))
    except InputError:
        return []
    row = config.rows[0]
    asked = row.operator if quantity == "O" else row.leaves(config.times[0])[0].quantity
    folded = {method: for_engines(config.quench, Goal(method), asked) for method in METHODS}
    return [method for method in METHODS if services(config.quench, folded[method])[method].engines]


def cell(dynamics, state, method):
    """An echo has a meaning only on a finite lattice, so it names the hardest of those."""
    by_reach = {lattice: [] for lattice in LATTICES}
    for quantity in QUANTITIES:
        reached = [lattice for lattice in LATTICES if method in serving(dynamics, state, quantity, lattice)]
        if reached:
            by_reach["small systems" if "circuit" in dynamics else reached[0]].append(quantity)
    if "circuit" in dynamics:
        return " ".join(by_reach["small systems"])
    return "; ".join(f"{' '.join(letters)} on {lattice}" for lattice, letters in by_reach.items() if letters)


def table_text():
    lines = ["| Dynamics | Initial state | " + " | ".join(f"`{method}`" for method in METHODS) + " |", "|---" * 6 + "|"]
    for dynamics in DYNAMICS:
        for cells, states in groupby(STATES, lambda state, given=dynamics: [cell(given, state, m) for m in METHODS]):
            if any(cells):
                lines.append(f"| {dynamics} | {', '.join(states)} | {' | '.join(cells)} |")
    return "\n".join(lines)


@cache
def promised(dynamics, state, quantity):
    """Return the methods that the manual names for a small system."""
    for line in PAGE.read_text().splitlines():
        cells = [text.strip() for text in line.split("|")[1:-1]]
        if cells[:1] == [dynamics] and state in cells[1].split(", "):
            return [method for method, text in zip(METHODS, cells[2:], strict=True) if quantity in text.split()]
    return []


if __name__ == "__main__":
    print(table_text())
