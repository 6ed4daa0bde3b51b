import json
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial import Legendre, Polynomial
from scipy import sparse

from dnpo_cli import parse_config
from dnpo_cli.engines.moments.relaxation.plan import plan_observable
from dnpo_cli.engines.moments.relaxation.program import Relaxation
from dnpo_cli.engines.moments.relaxation.tables import build_tables
from dnpo_cli.proof.arithmetic import legendre
from dnpo_cli.proof.arithmetic.ball_arrays import Balls
from dnpo_cli.proof.moments.lower_bound import lower_bound
from dnpo_cli.solvers.registry import solve
from tests.sharpness import note
from tests.systems import A, chains, systems

seeds = st.integers(0, 2**32 - 1)


def solved(system):
    system.observable = [(1.0, [("Z", A)])]
    config = parse_config(json.dumps(system.config()))
    (part,) = plan_observable(config.quench, config.observables[0].operator, config.level, symmetric=False).parts
    relaxation = Relaxation(build_tables(part.patch)[0], part.patch.timeline, config.solver.tolerance)
    tau = Fraction(config.times[0])
    return relaxation, tau, solve(relaxation.sdp(tau, 1), config.solver)


@given(systems(chains(sizes=(2, 4)), widths=[3]), seeds)
def test_corrupted_dual_point_never_gives_a_false_bound(system, seed):
    relaxation, tau, solution = solved(system)
    random, truth = np.random.default_rng(seed), system.exact_value()
    honest = lower_bound(relaxation.tables, relaxation.certificate(tau, solution), 1)
    note(honest > max(truth - 0.01, -0.9))
    corruptions = [lambda array, size=size: array + size * random.normal(size=array.shape) for size in (1e-9, 1e-4, 1)]
    corruptions += [lambda array, factor=factor: factor * array for factor in (0, -1, 0.999, 1.001, 1e100)]
    corruptions += [random.permutation, np.copy]
    for of_multipliers in corruptions:
        for of_factors in (np.copy, corruptions[random.integers(len(corruptions))]):
            factors = tuple(map(of_factors, solution.factors))
            spoilt = replace(solution, multipliers=of_multipliers(solution.multipliers), factors=factors)
            assert lower_bound(relaxation.tables, relaxation.certificate(tau, spoilt), 1) <= truth + 1e-12


@given(systems(chains(sizes=(2, 3)), widths=[3]))
def test_certificate_for_one_time_proves_nothing_false_at_another(system):
    relaxation, tau, solution = solved(system)
    honest = lower_bound(relaxation.tables, relaxation.certificate(tau, solution), 1)
    note(honest > max(system.exact_value() - 0.01, -0.9))
    certificate = relaxation.certificate(2 * tau, solution)
    system.tau *= 2
    assert lower_bound(relaxation.tables, certificate, 1) <= system.exact_value() + 1e-12
    for poison in (np.nan, np.inf):
        pieces = tuple(replace(piece, evolution=piece.evolution + poison) for piece in certificate.pieces)
        assert lower_bound(relaxation.tables, replace(certificate, pieces=pieces), 1) is None


@given(seeds, st.booleans())
def test_balls_enclose_a_product_that_cancels(seed, is_sparse):
    random = np.random.default_rng(seed)
    left, right = random.normal(size=(3, 40)) * 10.0 ** random.integers(-8, 8, 40), random.normal(size=(40, 2))
    right[-1] -= left[0] @ right / left[0, -1]
    result = Balls.exact(sparse.csr_array(left) if is_sparse else left) @ (
        Balls.rounded(Fraction(1, 3)) * Balls.exact(right)
    )
    rational = np.vectorize(Fraction)
    error = np.abs(rational(left) @ rational(right) / 3 - rational(result.middle))
    assert error.any()
    assert (error <= rational(result.radius)).all()
    assert (result.radius < 1e-13 * np.abs(left) @ np.abs(right)).all()


@pytest.mark.parametrize("localized", [False, True])
def test_legendre_tables_match_numpy(localized):
    basis = [Legendre.basis(k, domain=[0, 1]) for k in range(9)]
    weight = Polynomial([0, 1, -1] if localized else [1])
    points = np.linspace(0, 1, 11)
    values = np.array([polynomial(points) for polynomial in basis])
    products = legendre.products(4, 9, localized).astype(float) @ values
    assert products == pytest.approx(values[:4, None] * values[:4] * weight(points), abs=1e-12)
    assert legendre.derivative(9) @ values == pytest.approx(np.array([p.deriv()(points) for p in basis]), abs=1e-10)
