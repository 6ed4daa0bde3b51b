"""The names of operators on sites in expressions, and the sites in the text of an expression."""

import re
from collections.abc import Callable, Collection, Sequence

from dnpo_cli.algebra.exact import ONE, Exact
from dnpo_cli.algebra.polynomial import Polynomial, Word
from dnpo_cli.algebra.site_kinds import SiteKind, SiteKinds
from dnpo_cli.algebra.spins import Site, SpinAlgebra, move_operator
from dnpo_cli.errors import InputError
from dnpo_cli.language.site_operators import ORIGIN, matrices_of, site_operator, why_missing
from dnpo_cli.language.syntax import MODE_NAME, site_in, tokens_of

_SUFFIX = r"([0-9]{1,12}(?:_[0-9]{1,12})*)?"
OPERATOR_NAME = re.compile(rf"(X|Y|Z|Sx|Sy|Sz|Sp|Sm){_SUFFIX}")
"""Those of spins, which no parameter may have."""
ANY_OPERATOR_NAME = re.compile(rf"(X|Y|Z|Sx|Sy|Sz|Sp|Sm|cu|cd|c|nu|nd|n|b){_SUFFIX}")


class SpinVocabulary:
    """Resolves operator names, and records in `written_sites` every site that was named."""

    def __init__(
        self,
        algebra: SpinAlgebra,
        check_site: Callable[[Site], None],
        kinds: SiteKinds | None = None,
        kind_at: Callable[[Site], SiteKind] | None = None,
        numbered: Callable[[int], Site] = lambda number: (number,),
    ) -> None:
        """Without `kind_at` the sites have no place yet, and each operator is that of the first kind that has it."""
        self.algebra = algebra
        self.check_site, self._numbered = check_site, numbered
        self._kinds, self._kind_at = kinds or SiteKinds.alike(SiteKind("spin", algebra.dimension)), kind_at
        self.written_sites: set[Site] = set()
        self.possible_kinds: dict[Site, set[SiteKind]] = {}
        """For each site with operators, the kinds that have them all."""

    def names(self) -> Sequence[str]:
        return list(dict.fromkeys(f"{name}0" for kind in self._kinds.distinct for name in matrices_of(kind)))

    def takes_arguments(self, name: str) -> bool:
        return name == "E"

    def takes_site(self, name: str) -> bool:
        if name == MODE_NAME:
            return mode_kind(self._kinds) is not None
        return name == "E" or bool((found := ANY_OPERATOR_NAME.fullmatch(name)) and not found[2])

    def operator(self, name: str, arguments: Sequence[Exact], site: Site | None) -> Polynomial | None:
        if name == MODE_NAME and site is not None:
            name, site = self._mode(site[0])
        if name == "E" and arguments:
            fitting = [kind for kind in self._kinds.distinct if _levels(kind, arguments)]
        elif found := ANY_OPERATOR_NAME.fullmatch(name):
            if found[2] and site is not None:
                raise InputError(f"{name} is given a site twice")
            name, site = found[1], tuple(map(int, found[2].split("_"))) if found[2] else site
            fitting = [kind for kind in self._kinds.distinct if name in matrices_of(kind)]
            if site is None and not fitting and not OPERATOR_NAME.fullmatch(name):
                return None
        elif OPERATOR_NAME.match(name) and len(parts := re.findall(r"[A-Z][a-z]?[0-9_]+", name)) > 1:
            raise InputError(f"put a space between operators: {' '.join(parts[:6])}")
        else:
            return None
        if site is None:
            raise InputError(f"{name} needs a site, as in {'E(0,1)[0]' if name == 'E' else name + '0'}")
        self.name_site(site)
        self.possible_kinds[site] = self.possible_kinds.get(site, set(fitting)) & set(fitting)
        kind = self._kind_at(site) if self._kind_at else (fitting or self._kinds.distinct)[0]
        if kind not in fitting:
            raise InputError(why_missing(kind, name))
        if name != "E":
            operator = site_operator(self.algebra, kind, self._kinds.levels(kind), name)
        else:
            row, column = _levels(kind, arguments)
            operator = self.algebra.on_site(self._kinds.shared(kind, {(row, column): ONE}), ORIGIN)
        return move_operator(operator, {ORIGIN: site}.__getitem__)

    def _mode(self, mode: int) -> tuple[str, Site]:
        """OpenFermion gives a site's spin up the even mode, and its spin down the next."""
        if (kind := mode_kind(self._kinds)) == "hubbard":
            return ("cu", "cd")[mode % 2], self._numbered(mode // 2)
        return "c" if kind == "fermion" else "b", self._numbered(mode)

    def name_site(self, site: Site) -> None:
        self.check_site(site)
        self.written_sites.add(site)


def mode_kind(kinds: SiteKinds) -> str | None:
    """Return the kind of site on which OpenFermion's modes lie."""
    names = {kind.name for kind in kinds.distinct}
    if names == {"hubbard"}:
        return "hubbard"
    return "fermion" if "fermion" in names else "boson" if "boson" in names and "hubbard" not in names else None


def _levels(kind: SiteKind, arguments: Sequence[Exact]) -> list[int]:
    """Return those of E(j,k), or none if the kind has no such operator."""
    levels = {Exact(level): level for level in range(kind.dimension)}
    return [levels[own] for own in arguments] if len(arguments) == 2 and set(arguments) <= levels.keys() else []


def site_suffix(site: Site) -> str:
    """What follows the name of an operator. A minus sign needs brackets."""
    return "_".join(map(str, site)) if min(site) >= 0 else f"[{','.join(map(str, site))}]"


def moved_text(text: str, move: Callable[[Site], Site], parameters: Collection[str] | None = None) -> str:
    """Return an expression with other sites, written in the same way where they can be.

    Where the parameters are not known, a name such as n1 is taken for one if the text has operators of spins.
    """
    has_spins = parameters is None and any(OPERATOR_NAME.fullmatch(token.text) for token in tokens_of(text))
    names = OPERATOR_NAME if has_spins else ANY_OPERATOR_NAME
    pieces, done = [], 0
    for token in tokens_of(text):
        found = None if token.text in (parameters or ()) else names.fullmatch(token.text)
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
