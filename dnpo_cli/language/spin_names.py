"""The names of spin operators in expressions: X Y Z, Sx Sy Sz Sp Sm and E(j,k)."""

import re
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache

from dnpo_cli.algebra.exact import HALF, IMAGINARY_UNIT, ONE, Exact
from dnpo_cli.algebra.functions import apply_function
from dnpo_cli.algebra.polynomial import Polynomial, Word
from dnpo_cli.algebra.spins import Site, SpinAlgebra, move_operator
from dnpo_cli.errors import InputError
from dnpo_cli.language.syntax import site_in, tokens_of

OPERATOR_NAME = re.compile(r"(X|Y|Z|Sx|Sy|Sz|Sp|Sm)([0-9]{1,12}(?:_[0-9]{1,12})*)?")
_ORIGIN: Site = (0,)


class SpinVocabulary:
    """Resolves operator names, and records in `written_sites` every site that was named."""

    def __init__(self, algebra: SpinAlgebra, check_site: Callable[[Site], None]) -> None:
        self.algebra = algebra
        self.check_site = check_site
        self.written_sites: set[Site] = set()

    def names(self) -> Sequence[str]:
        return [f"{name}0" for name in ("X", "Y", "Z", "Sx", "Sy", "Sz", "Sp", "Sm")]

    def takes_arguments(self, name: str) -> bool:
        return name == "E"

    def operator(self, name: str, arguments: Sequence[Exact], site: Site | None) -> Polynomial | None:
        if name == "E" and arguments:
            operator = self._transition(arguments)
        elif found := OPERATOR_NAME.fullmatch(name):
            if found[2] and site is not None:
                raise InputError(f"{name} is given a site twice")
            site = tuple(map(int, found[2].split("_"))) if found[2] else site
            operator = spin_operator(self.algebra, found[1])
        elif OPERATOR_NAME.match(name) and len(parts := re.findall(r"[A-Z][a-z]?[0-9_]+", name)) > 1:
            raise InputError(f"put a space between operators: {' '.join(parts[:6])}")
        else:
            return None
        if site is None:
            raise InputError(f"{name} needs a site, as in {'E(0,1)[0]' if name == 'E' else name + '0'}")
        self.name_site(site)
        return move_operator(operator, {_ORIGIN: site}.__getitem__)

    def name_site(self, site: Site) -> None:
        self.check_site(site)
        self.written_sites.add(site)

    def _transition(self, arguments: Sequence[Exact]) -> Polynomial:
        levels = {Exact(level): level for level in range(self.algebra.dimension)}
        if len(arguments) != 2 or not all(argument in levels for argument in arguments):
            raise InputError(f"E(j,k) takes two levels from 0 to {self.algebra.dimension - 1}")
        return self.algebra.on_site({(levels[arguments[0]], levels[arguments[1]]): ONE}, _ORIGIN)


@cache
def spin_operator(algebra: SpinAlgebra, name: str) -> Polynomial:
    """Return the named operator on site 0 of a chain. Level 0 has the largest Sz, and roots are `Rounded`."""
    dimension = algebra.dimension
    if name in ("X", "Y", "Z"):
        if dimension != 2:
            spin = Fraction(dimension - 1, 2)
            raise InputError(f"{name} is a Pauli matrix, for spin 1/2 only; on spin {spin} use S{name.lower()}")
        return Polynomial.of_word(algebra, *spin_operator(algebra, f"S{name.lower()}").terms)
    if name == "Sz":
        return algebra.on_site({(j, j): Exact(Fraction(dimension - 1, 2) - j) for j in range(dimension)}, _ORIGIN)
    raising = algebra.on_site({(j - 1, j): _root(j * (dimension - j)) for j in range(1, dimension)}, _ORIGIN)
    lowering = raising.adjoint()
    return {
        "Sp": raising,
        "Sm": lowering,
        "Sx": (raising + lowering).scaled(HALF),
        "Sy": (lowering - raising).scaled(HALF * IMAGINARY_UNIT),
    }[name]


def _root(number: int) -> Exact:
    return ONE if number == 1 else apply_function("sqrt", Exact(number))


def site_suffix(site: Site) -> str:
    """What follows the name of an operator. A minus sign needs brackets."""
    return "_".join(map(str, site)) if min(site) >= 0 else f"[{','.join(map(str, site))}]"


def moved_text(text: str, move: Callable[[Site], Site]) -> str:
    """Return an expression with other sites, written in the same way where they can be."""
    pieces, done = [], 0
    for token in tokens_of(text):
        found = OPERATOR_NAME.fullmatch(token.text)
        if token.kind == "site":
            moved = f"[{','.join(map(str, move(site_in(token))))}]"
        elif found and found[2]:
            moved = found[1] + site_suffix(move(tuple(map(int, found[2].split("_")))))
        else:
            continue
        pieces += [text[done : token.position], moved]
        done = token.position + len(token.text)
    return "".join([*pieces, text[done:]])


def sites_in_text(text: str) -> list[Site]:
    """Return the sites that an expression names, in the order written."""
    sites: list[Site] = []

    def noted(site: Site) -> Site:
        sites.append(site)
        return site

    moved_text(text, noted)
    return sites


def operator_text(operator: Polynomial, most_terms: int = 8) -> str:
    """Return the operator for display, its coefficients rounded."""
    algebra = operator.algebra
    assert isinstance(algebra, SpinAlgebra)
    terms = []
    for word, value in list(operator.terms.items())[:most_terms]:
        number = f"({complex(value):.6g})" if value.imag else f"{float(value.real):.6g}"
        terms.append(" ".join([number, *(_letter_text(algebra, site, letter) for site, letter in word)]))
    hidden = len(operator.terms) - most_terms
    return " + ".join(terms).replace("+ -", "- ") + (f" + {hidden} more terms" if hidden > 0 else "")


def term_text(operator: Polynomial, word: Word) -> str:
    return operator_text(Polynomial(operator.algebra, {word: operator.terms[word]}))


def _letter_text(algebra: SpinAlgebra, site: Site, letter: int) -> str:
    if not algebra.ladder:
        return "1XYZ"[letter] + site_suffix(site)
    matrix, place = algebra.matrices[letter].real, ",".join(map(str, site))
    parts = [f"{'-' if matrix[j, k] < 0 else '+'} E({j},{k})[{place}]" for j, k in zip(*matrix.nonzero(), strict=True)]
    return parts[0][2:] if len(parts) == 1 else f"({' '.join(parts)[2:]})"
