"""Random finite systems, each able to write its own config and to compute its own exact answer."""

from dataclasses import dataclass, field
from itertools import combinations, product

from hypothesis import strategies as st

from tests import exact

A, B, C = (0,), (1,), (2,)
couplings = st.sampled_from([1.0, -1.0, 0.5, -0.7, 0.3, 1.3])
times = st.sampled_from([0.1, 0.3, 0.6, 1.0])


@dataclass
class Geometry:
    kind: str
    shape: tuple
    periodic: bool = False
    edges: list = field(default_factory=list)
    dimension: int = 2

    @property
    def sites(self):
        return list(product(*map(range, self.shape)))

    @property
    def space(self):
        return exact.Space(self.sites, self.dimension)

    def shifted(self, site, shift):
        moved = tuple(x + dx for x, dx in zip(site, shift, strict=True))
        return tuple(x % length for x, length in zip(moved, self.shape, strict=True)) if self.periodic else moved

    def bonds(self):
        if self.kind == "graph":
            return [((start,), (end,)) for start, end in self.edges]
        steps = [tuple(int(a == axis) for a in range(len(self.shape))) for axis in range(len(self.shape))]
        pairs = [(site, self.shifted(site, step)) for site in self.sites for step in steps]
        return [(start, end) for start, end in pairs if end in self.sites and end != start]

    def config(self):
        size = self.shape[0] if len(self.shape) == 1 else list(self.shape)
        common = {"type": self.kind, "size": size, "spin": f"{self.dimension - 1}/2"}
        if self.kind == "graph":
            return common | {"edges": [list(edge) for edge in self.edges]}
        return common | {"boundary": "periodic" if self.periodic else "open"}


@dataclass
class Family:
    """The four keys of a Hamiltonian or of jumps; each holds a list of operators."""

    sites: list = field(default_factory=list)
    bonds: list = field(default_factory=list)
    translates: list = field(default_factory=list)
    """(operator, step), on chains."""
    terms: list = field(default_factory=list)

    def config(self):
        keys = {key: [exact.text(operator) for operator in getattr(self, key)] for key in ("sites", "bonds", "terms")}
        return keys | {"translates": [{"term": exact.text(term), "step": step} for term, step in self.translates]}

    def placed(self, geometry):
        placed = list(self.terms)
        placed += [exact.moved(operator, {A: site}.get) for operator in self.sites for site in geometry.sites]
        placed += [exact.moved(operator, {A: a, B: b}.get) for operator in self.bonds for a, b in geometry.bonds()]
        for (operator, step), (shift,) in product(self.translates, geometry.sites):
            term = exact.moved(operator, lambda site, shift=shift: geometry.shifted(site, (shift,)))
            if shift % step == 0 and all(site in geometry.sites for _, word in term for _, site in word):
                placed.append(term)
        return placed

    def matrices(self, geometry):
        return [geometry.space.matrix(operator) for operator in self.placed(geometry)]

    def total(self, geometry):
        return sum(self.matrices(geometry), geometry.space.matrix([]))


@dataclass
class System:
    geometry: Geometry
    hamiltonian: Family
    state: dict
    """The entry at each site of a unit cell."""
    observable: list
    tau: float
    hierarchy: dict
    jumps: Family = field(default_factory=Family)

    @property
    def period(self):
        return tuple(x + 1 for x in max(self.state))

    def config(self, **replaced):
        def nested(prefix):
            if len(prefix) == len(self.period):
                return self.state[prefix]
            return [nested((*prefix, x)) for x in range(self.period[len(prefix)])]

        return {
            "lattice": self.geometry.config(),
            "hamiltonian": self.hamiltonian.config(),
            "jumps": self.jumps.config(),
            "initial_state": {"product": nested(())},
            "observables": {"O": exact.text(self.observable)},
            "tau": self.tau,
            "hierarchy": self.hierarchy,
        } | replaced

    def evolved_observable(self):
        observable = self.geometry.space.matrix(self.observable)
        hamiltonian, jumps = self.hamiltonian.total(self.geometry), self.jumps.matrices(self.geometry)
        return exact.heisenberg_picture(observable, self.tau, hamiltonian, jumps)

    def exact_value(self):
        def entry_at(site):
            return self.state[tuple(x % length for x, length in zip(site, self.period, strict=True))]

        return exact.expectation(self.geometry.space.product_state(entry_at), self.evolved_observable())


def axis_names(geometry):
    return ("X", "Y", "Z") if geometry.dimension == 2 else ("Sx", "Sy", "Sz")


def pair(coefficient, first, second):
    return coefficient, [(first, A), (second, B)]


@st.composite
def chains(draw, sizes=(2, 6), dimension=2):
    return Geometry("chain", (draw(st.integers(*sizes)),), draw(st.booleans()), dimension=dimension)


@st.composite
def ladders(draw):
    shape = draw(st.sampled_from([(2, 2), (3, 2), (2, 3), (1, 4), (2, 2, 1), (1, 2, 3)]))
    return Geometry("square" if len(shape) == 2 else "cubic", shape, draw(st.booleans()))


@st.composite
def graphs(draw):
    size = draw(st.integers(3, 5))
    edges = draw(st.lists(st.sampled_from(list(combinations(range(size), 2))), min_size=1, unique=True))
    return Geometry("graph", (size,), edges=[edge[:: draw(st.sampled_from([1, -1]))] for edge in edges])


@st.composite
def words(draw, geometry, sites, longest=3):
    chosen = draw(st.lists(st.sampled_from(sites), min_size=1, max_size=longest, unique=True))
    return [(draw(st.sampled_from(axis_names(geometry))), site) for site in chosen]


@st.composite
def hamiltonians(draw, geometry):
    """Mostly models with some symmetry, which is then broken now and again, if only just."""
    (x, y, z), a, b = axis_names(geometry), draw(couplings), draw(couplings)
    bonds = [
        [pair(a, x, x), pair(a, y, y), pair(b, z, z)],
        [pair(a, x, x), pair(a, y, y)],
        [pair(a, x, y), pair(-a, y, x)],
        [pair(a, x, y)],
        [pair(a, x, x)],
        [pair(a, z, z)],
        [pair(a, x, x), pair(b, y, z)],
    ]
    family = Family(bonds=[draw(st.sampled_from(bonds))])
    if field_name := draw(st.sampled_from([None, None, z, z, x, y])):
        family.sites.append([(draw(couplings), [(field_name, A)] * draw(st.integers(1, geometry.dimension - 1)))])
    extra = draw(st.sampled_from(["none", "none", "disorder", "term", "tiny", "translate"]))
    if extra == "disorder":
        family.terms.append([(draw(couplings), [(z, site)]) for site in geometry.sites])
    elif extra in ("term", "tiny"):
        size = draw(couplings if extra == "term" else st.sampled_from([1e-3, 1e-6, 1e-12]))
        family.terms.append([(size, draw(words(geometry, geometry.sites)))])
    elif extra == "translate" and geometry.kind == "chain" and geometry.shape[0] >= 3:
        terms = [[pair(b, z, z)], [(b, [(z, A), (z, C)])], [(b, [(x, A), (z, B), (x, C)])]]
        family.translates.append((draw(st.sampled_from(terms)), draw(st.integers(1, 2))))
    return family


@st.composite
def jump_families(draw, geometry):
    x, _, z = axis_names(geometry)
    rate = draw(st.sampled_from([0.3, 0.8]))
    options = [
        Family(sites=[[(rate, [("Sm", A)])]]),
        Family(sites=[[(rate, [(z, A)])]]),
        Family(sites=[[(rate, [("Sp", A)])], [(0.5, [("Sm", A)])]]),
        Family(sites=[[(rate, [(x, A)]), (0.4j, [(z, A)])]]),
        Family(bonds=[[(rate, [("Sp", A), ("Sm", B)])]]),
        Family(bonds=[[(rate, [("Sm", A)]), (-rate, [("Sm", B)])]]),
        Family(terms=[[(rate, [("Sp", geometry.sites[0])])], [(rate, [("Sm", geometry.sites[-1])])]]),
    ]
    return draw(st.sampled_from(options))


@st.composite
def product_states(draw, geometry):
    entries = ["up", "down"]
    if draw(st.booleans()):
        entries += ["+x", "-x", "+y", "-y", 1, {"amplitudes": [1, -2, 0.5, 1][: geometry.dimension]}]
        if geometry.dimension == 2:
            entries += [{"bloch": r} for r in ([0, 0, 0.6], [0, 0, 0], [0.3, -0.4, 0.5], [1e-7, 0, 0.9])]
    period = [draw(st.sampled_from([1, min(2, length), length])) for length in geometry.shape]
    return {site: draw(st.sampled_from(entries)) for site in product(*map(range, period))}


@st.composite
def observables(draw, geometry):
    z = axis_names(geometry)[2]
    one_site = st.sampled_from(geometry.sites).map(lambda site: [(1.0, [(z, site)])])
    total = st.sampled_from([1, -1]).map(lambda sign: [(sign ** sum(s), [(z, s)]) for s in geometry.sites])
    # A spread-out word takes a wide window, which is slow; `test_soundness` has fixed cases of those.
    first = draw(st.integers(0, len(geometry.sites) - 1))
    nearby = geometry.sites if len(geometry.sites) <= 3 else geometry.sites[first : first + 2]
    terms = st.lists(st.tuples(couplings, words(geometry, nearby)), min_size=1, max_size=2)
    return draw(st.one_of(one_site, terms, terms.map(lambda found: [*found, (0.5, [])]), total))


@st.composite
def systems(draw, geometries, widths=(2, 3, 3), open_dynamics=False):
    geometry = draw(geometries)
    hierarchy = {"n": draw(st.sampled_from(widths)), "k_t": draw(st.sampled_from([1, 1, 2]))}
    return System(
        geometry,
        draw(hamiltonians(geometry)),
        draw(product_states(geometry)),
        draw(observables(geometry)),
        draw(times),
        hierarchy,
        draw(jump_families(geometry)) if open_dynamics else Family(),
    )


def is_pure(system):
    return not any(isinstance(entry, dict) and "bloch" in entry for entry in system.state.values())
