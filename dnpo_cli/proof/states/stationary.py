"""Whether the generator leaves the initial state unchanged, and the moments of a spectrum in such a state."""

from __future__ import annotations

from collections.abc import Collection
from fractions import Fraction
from functools import reduce
from operator import mul

from dnpo_cli.algebra.exact import HALF, IMAGINARY_UNIT, ONE, ZERO, Exact
from dnpo_cli.algebra.hermitian import hermitian_part
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.algebra.spins import Site, SpinAlgebra, sites_of
from dnpo_cli.model.fingerprint import fingerprint
from dnpo_cli.model.generator import LocalGenerator, dissipator_invariant
from dnpo_cli.model.lattice import box
from dnpo_cli.model.quench import Quench
from dnpo_cli.model.states.base import Equilibrium
from dnpo_cli.model.states.gibbs import GibbsStates
from dnpo_cli.model.states.product import ProductState
from dnpo_cli.model.states.steady import SteadyStates
from dnpo_cli.proof.states.dense_states import only_condition, whole_generator

MOST_SITES = 2_000
MOST_ORDERS = 10
MOST_WORDS = 1_500


def ratio_of(operator: Polynomial, other: Polynomial) -> Fraction | None:
    """Return the real c with operator = c other, or None."""
    if not other.terms:
        return None if operator.terms else Fraction(0)
    word = min(other.terms)
    ratio = Fraction((operator.terms.get(word, ZERO) / other.terms[word]).real)
    return ratio if operator == other.scaled(Exact(ratio)) else None


def is_real(operator: Polynomial) -> bool:
    """Say whether its matrix is."""
    assert isinstance(operator.algebra, SpinAlgebra)
    signs = operator.algebra.conjugation_signs
    odd = {word: sum(signs[letter] < 0 for _, letter in word) % 2 for word in operator.terms}
    return not any(value.real if odd[word] else value.imag for word, value in operator.terms.items())


def near_with_all_pairs(quench: Quench, sites: Collection[Site]) -> LocalGenerator:
    """On a finite lattice, with all its pairs."""
    is_small = (quench.lattice.site_count or MOST_SITES + 1) <= MOST_SITES
    reach = quench.reach_across(list(quench.lattice.sites())) if is_small and quench.has_pairs else None
    return quench.near(sites, reach).parts[0]


def derivative_under(generator: LocalGenerator, operator: Polynomial) -> Polynomial:
    parts = (generator.derivative(word).scaled(value) for word, value in operator.terms.items())
    return Polynomial.total(operator.algebra, parts)


def _keeps(generator: LocalGenerator, state: ProductState) -> bool:
    """Say whether the terms and jumps on each set of sites do."""
    algebra, terms = generator.tail.algebra, generator.terms_by_support()
    jumps: dict[tuple[Site, ...], list[Polynomial]] = {}
    for jump in generator.jumps:
        jumps.setdefault(sites_of(jump.terms), []).append(jump)
    for support in filter(None, generator.supports):
        density = reduce(mul, (algebra.on_site(state.density(site), site) for site in support))
        change = [terms[support].scaled(-IMAGINARY_UNIT) * density] if support in terms else []
        change += [
            (jump * density * jump.adjoint() - jump.adjoint() * jump * density).scaled(HALF)
            for jump in jumps.get(support, ())
        ]
        if hermitian_part(Polynomial.total(algebra, change)).terms:
            return False
    return True


def _is_its_generator(quench: Quench, condition: SteadyStates) -> bool:
    """That of a steady state also empties the spare levels."""
    generators, lattice, algebra = (quench.fixed_generator, condition.generator), quench.lattice, quench.algebra
    is_small = (lattice.site_count or MOST_SITES + 1) <= MOST_SITES
    if not is_small and quench.period is None:
        return len(set(map(fingerprint, generators))) == 1
    sites = list(lattice.sites() if is_small else box(quench.period or ()))
    drains = {algebra.on_site({(0, level): ONE}, site) for site in sites for level in quench.kinds.spare_levels(site)}
    now, before = (generator.near(sites, algebra) for generator in generators)
    jumps = [dissipator_invariant(jump for jump in local.jumps if jump not in drains) for local in (now, before)]
    pairs = [(fingerprint(whole.hamiltonian.pairs), fingerprint(whole.jumps.pairs)) for whole in generators]
    return (
        now.hamiltonian == before.hamiltonian
        and jumps[0] == jumps[1]
        and (pairs[0] == pairs[1] or not (now.tail or before.tail))
    )


def why_not_stationary(quench: Quench) -> str | None:
    """Return None only if it is proved."""
    if quench.is_circuit:
        return "a circuit has no Hamiltonian"
    if quench.is_driven:
        return "the model depends on time"
    if quench.starts_maximally_mixed and not quench.has_jumps:
        return None
    if quench.has_jumps and isinstance(condition := only_condition(quench), SteadyStates):
        return None if _is_its_generator(quench, condition) else "the steady state is that of another generator"
    is_small = (quench.lattice.site_count or MOST_SITES + 1) <= MOST_SITES
    if not is_small and not (isinstance(quench.state, ProductState) and quench.period):
        return f"that can be shown only on up to {MOST_SITES:,} sites, or for a product state with a unit cell"
    generator = near_with_all_pairs(quench, list(quench.lattice.sites()) if is_small else box(quench.period or ()))
    if generator.tail:
        return "its couplings cannot all be listed"
    if isinstance(state := quench.state, ProductState):
        return None if _keeps(generator, state) else "a term of the generator changes this product state"
    if quench.has_jumps:
        return "with jumps, that can be shown only for steady and product states"
    condition = only_condition(quench)
    if not isinstance(condition, Equilibrium) or (before := whole_generator(quench, condition)).tail:
        return "that can be shown only for product, ground and Gibbs states"
    if ratio_of(generator.hamiltonian, before.hamiltonian) is not None:
        return None
    if isinstance(condition, GibbsStates) and not condition.sector:
        commutes = not derivative_under(generator, before.hamiltonian).terms
        return None if commutes else "the Hamiltonian does not commute with that of the Gibbs state"
    return "the Hamiltonian is no multiple of that of the initial state"


def spectral_moments(quench: Quench, operator: Polynomial) -> tuple[Fraction, ...]:
    """Moment 2 p of the spectrum of A is <dag(B) B> for B = L^p(A), and so at most the squared norm of B.

    A tail is not in L as computed. What it may add is known for p = 1, and the list ends there.
    """
    moments = [operator.one_norm() ** 2]
    while len(moments) <= MOST_ORDERS and (len(operator.terms) <= MOST_WORDS or len(moments) == 1):
        generator = near_with_all_pairs(quench, sites_of(operator.terms))
        leak = sum(value.magnitude_bound() * generator.tail.leak(word) for word, value in operator.terms.items())
        operator = derivative_under(generator, operator)
        moments.append((operator.one_norm() + leak) ** 2)
        if leak:
            break
    return tuple(moments)
