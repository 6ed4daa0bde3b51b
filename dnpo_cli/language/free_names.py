"""The names in a general problem: the declared operators, X(0.5) for a value at a time, and t."""

from collections.abc import Collection, Sequence
from fractions import Fraction

from dnpo_cli.algebra.exact import Exact
from dnpo_cli.algebra.free import ALWAYS, TIME, FreeAlgebra, Symbol
from dnpo_cli.algebra.polynomial import Polynomial
from dnpo_cli.errors import InputError, suggestion


class FreeVocabulary:
    def __init__(self, algebra: FreeAlgebra, evolving: Collection[str]) -> None:
        self.algebra = algebra
        self.evolving = evolving

    def names(self) -> Sequence[str]:
        return list(self.algebra.kinds)

    def takes_arguments(self, name: str) -> bool:
        return name in self.algebra.kinds and name != TIME

    def takes_site(self, name: str) -> bool:
        return False

    def operator(self, name: str, arguments: Sequence[Exact], site: tuple[int, ...] | None) -> Polynomial | None:
        if name.lower() in ("nan", "inf", "infinity") and name not in self.algebra.kinds:
            return None
        if name not in self.algebra.kinds:
            raise InputError(f"'{name[:40]}' is not declared under operators; {suggestion(name[:40], self.names())}")
        if site is not None:
            raise InputError("operators of a general problem have no site")
        if not arguments:
            return self.algebra.operator(Symbol(name, ALWAYS if name in self.evolving or name == TIME else None))
        if name not in self.evolving:
            raise InputError(f"{name} has no derivative, so it takes no time; for a product write {name} * (...)")
        if len(arguments) != 1 or arguments[0].imag or not 0 <= arguments[0].real <= 1:
            raise InputError(f"{name} takes one time from 0 to 1, as in {name}(0.5)")
        return self.algebra.operator(Symbol(name, Fraction(arguments[0].real)))
