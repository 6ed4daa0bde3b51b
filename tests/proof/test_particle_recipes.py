"""A recipe chooses the order of the modes. Any order, window or cells give an interval that holds the true value."""

from contextlib import suppress
from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dnpo_cli import ProofError, parse_config
from dnpo_cli.checker.claims import Checker, Statement
from dnpo_cli.checker.kinds import read_argument
from dnpo_cli.checker.replay import Allowance
from dnpo_cli.proof.train.trotter import patch_blocks
from dnpo_cli.proof.train.trotter import step_error as product_formula
from dnpo_cli.proof.train.trotter.chain import Chain
from tests.fock import models
from tests.running import MORE, ORACLE_ERROR

STEPS = 8


def recipe_for(method, sites, tau, data):
    legs, cuts = (
        [[str(tau / STEPS), STEPS]],
        sorted(data.draw(st.sets(st.integers(1, len(sites)), min_size=1)) | {len(sites)}),
    )
    cells = [sites[first:last] for first, last in pairwise([0, *cuts])]
    cells += [[]] * (len(cells) == 1)
    steps = [{"length": legs[0][0], "tolerance": 1e-4, "weights": {"first": 0, "values": [0.5] * len(cells)}}] * STEPS
    return {
        "cluster": {"sites": sites},
        "dense": {"sites": sites, "step": str(tau / 30), "tail": 1e-9},
        "mps": {"cells": cells, "formula": ["1/2", "1", "1/2"], "legs": legs, "lifetimes": [STEPS] * (len(cells) - 1)}
        | {"patch": 4, "cutoff": 0, "bond_dimension": 64},
        "lindblad": {"cells": cells, "horizon": str(tau), "courses": [{"steps": steps}], "bond_dimension": 64},
    }[method] | {"method": method}


@pytest.mark.parametrize("method", ["cluster", pytest.param("dense", marks=pytest.mark.deep), "mps", "lindblad"])
def test_any_order_of_the_modes_holds_the_exact_value(method):
    widths = []

    @MORE
    @given(models([["fermion"], ["fermion", "spin"]], 27, has_jumps=method in ("dense", "lindblad")), st.data())
    def check(model, data):
        model.tau = 0.25
        config, tau = parse_config(model.config()), Fraction(1, 4)
        sites = list(map(list, data.draw(st.permutations(list(config.quench.lattice.sites())))))
        argument = read_argument(recipe_for(method, sites[data.draw(st.sampled_from([0, 0, 0, 1])) :], tau, data))
        operator = config.observables[0].operator
        statement = Statement(config.quench, operator, Fraction(1), tau, None, [argument])
        with suppress(ProofError):
            lower, upper = Checker([statement], Allowance(60, 1e9, 1)).interval(statement, argument)
            assert lower - ORACLE_ERROR <= model.exact_value() - operator.constant().real <= upper + ORACLE_ERROR
            widths.append(upper - lower)

    check()
    assert sum(width < 0.05 for width in widths) > 5


@pytest.mark.parametrize("site", ["hubbard", {"boson": 3}])
@pytest.mark.parametrize("last_is_odd", [False, True])
def test_the_error_of_a_patch_is_the_same_in_blocks(site, last_is_odd):
    hopping = "dag(cu0) cu1 + 0.7i dag(cd0) cd1" if site == "hubbard" else "dag(b0) b1"
    config = {
        "lattice": {"type": "chain", "size": 4, "site": site},
        "hamiltonian": {"bonds": f"{hopping} + h.c.", "sites": "x[0] n0^2 / 3"},
        "initial_state": {"product": "empty"},
        "observables": "n0",
        "tau": 1,
    }
    bonds = tuple(Chain(parse_config(config).quench, [[(x,)] for x in range(4)]).segments[0].bonds)
    arguments = (bonds, last_is_odd, (Fraction(1, 2), Fraction(1), Fraction(1, 2)), Fraction(1, 20), Fraction(0))
    assert sorted(np.concatenate(patch_blocks.blocks_of(bonds))) == list(range(256))
    in_blocks = product_formula._error_inside.__wrapped__(*arguments)
    rest = product_formula._mismatch(bonds[:-1], not last_is_odd, *arguments[2:]).matrix
    true = np.linalg.norm(product_formula._mismatch(*arguments).matrix - np.kron(rest, np.eye(4)), 2)
    assert 1e-5 < true <= in_blocks <= 1.3 * true
