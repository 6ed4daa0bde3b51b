"""The Gibbs condition is relaxed from the safe side."""

import json
from fractions import Fraction
from functools import reduce

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dnpo_cli import parse_config
from dnpo_cli.engines.moments.relaxation.plan import plan_observable
from dnpo_cli.engines.moments.relaxation.tables import build_tables
from dnpo_cli.model.states.gibbs import FREE_NODES, SLACK, radau_rule
from tests import exact
from tests.systems import chains, hamiltonians


@pytest.mark.parametrize("nodes", FREE_NODES)
def test_quadrature_lies_above_the_logarithm(nodes):
    near_one = [1 + Fraction(sign, 10**k) for k in range(1, 30) for sign in (1, -1)]
    with mpmath.workdps(120):
        for x in [*(Fraction(3, 2) ** k for k in range(-200, 200, 3)), *near_one]:
            rule = [*radau_rule(nodes), (0, 1 - sum(weight for _, weight in radau_rule(nodes)))]
            bound = sum(weight * (x - 1) / (1 + node * (x - 1)) for node, weight in rule) + SLACK * (1 + x)
            assert mpmath.mpf(bound.numerator) / bound.denominator >= mpmath.log(
                mpmath.mpf(x.numerator) / x.denominator
            )


def lowest_eigenvalue(geometry, hamiltonian, assumed_beta, true_beta):
    """Evaluate the very matrices that certificates are checked against, in an exact Gibbs state."""
    state = {"gibbs_state_of": hamiltonian.config(), "beta": assumed_beta}
    text = json.dumps({"lattice": geometry.config(), "initial_state": state, "observables": "Z0", "tau": 0})
    config = parse_config(text, ["hierarchy.n=all"])
    (part,) = plan_observable(config.quench, config.observables[0].operator, config.level).parts
    tables, layout = build_tables(part.patch, static=True)
    density, letters = exact.gibbs_state(hamiltonian.total(geometry), true_beta), part.patch.symmetries.algebra.matrices
    moments = []
    for word, imaginary in layout.moments:
        value = np.trace(density @ reduce(np.kron, [letters[dict(word).get(site, 0)] for site in geometry.sites]))
        moments.append(value.imag if imaginary else value.real)
    matrices = ((found.entries.middle @ moments).reshape(found.size, -1) for found in tables.initial.matrices)
    return min(np.linalg.eigvalsh(matrix)[0] for matrix in matrices)


@given(chains(sizes=(2, 4)), st.data(), st.sampled_from([1e-3, 0.25, 1, 4, 100]))
def test_exact_gibbs_states_satisfy_the_inequalities_in_use(geometry, data, beta):
    assert lowest_eigenvalue(geometry, data.draw(hamiltonians(geometry)), beta, beta) > -1e-11


@given(chains(sizes=(2, 3)), st.data())
def test_a_gibbs_state_at_another_temperature_violates_them(geometry, data):
    hamiltonian = data.draw(hamiltonians(geometry).filter(lambda drawn: np.abs(drawn.total(geometry)).max() > 0.1))
    assert lowest_eigenvalue(geometry, hamiltonian, 0.3, 0.15) < -1e-6
