"""Numbers that depend on where a term is placed: on the distance r, or on entries of lists."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

from dnpo_cli.algebra.exact import HALF, ONE, ZERO, Exact, rational_text
from dnpo_cli.algebra.functions import MAX_EXPONENTIAL_ARGUMENT, apply_function, power_of, scaled_exponential
from dnpo_cli.algebra.lists import Index, NumberList
from dnpo_cli.algebra.rounded import may_be_complex, may_be_zero, midpoint, radius_of
from dnpo_cli.errors import InputError


@dataclass(frozen=True)
class Place:
    """Where a term stands."""

    site_of: Callable[[Index], Index]
    """From a site as written to the real one."""
    lists: dict[str, NumberList]
    squared_distance: Exact | None = None


class Factor:
    """Its text says all about it, and puts the factors of a product in order."""

    def value(self, place: Place) -> Exact:
        raise NotImplementedError

    def conjugate(self) -> Factor:
        return self

    def held(self) -> Factor:
        """Return it with the midpoints of its numbers. Factors that differ may then be equal."""
        return self

    def leaves(self) -> Iterator[Factor]:
        return (factor for factor in self.nested() if not factor.arguments())

    def arguments(self) -> tuple[Formula, ...]:
        return ()

    def nested(self) -> Iterator[Factor]:
        """Yield itself, and every factor within it."""
        yield self
        for argument in self.arguments():
            yield from argument.nested()


Factors = tuple[Factor, ...]


def ordered(factors: Iterable[Factor]) -> Factors:
    return tuple(sorted(factors, key=str))


def conjugated(factors: Factors) -> Factors:
    return ordered(factor.conjugate() for factor in factors)


def held_factors(factors: Factors) -> Factors:
    return ordered(factor.held() for factor in factors)


def product_value(factors: Factors, place: Place) -> Exact:
    scale, exponent = with_tiny_apart(factors, place)
    return scale if exponent is None else scaled_exponential(scale, exponent)


def with_tiny_apart(factors: Factors, place: Place) -> tuple[Exact, Exact | None]:
    """Return the product as a number times the exp of another. That is None unless an exp is too small to hold."""
    scale, exponents = ONE, []
    for factor in factors:
        if isinstance(factor, Call) and factor.function == "exp":
            exponents.append(factor.argument.value(place))
        else:
            scale = scale * factor.value(place)
    is_fixed = not any(number.is_varying for number in (scale, *exponents))
    if is_fixed and any(exponent.real < -MAX_EXPONENTIAL_ARGUMENT for exponent in exponents):
        return scale, sum(exponents, ZERO)
    for exponent in exponents:
        scale = scale * apply_function("exp", exponent)
    return scale, None


@dataclass(frozen=True)
class Formula:
    """A sum of numbers times products of factors."""

    terms: tuple[tuple[Factors, Exact], ...]

    @classmethod
    def of(cls, terms: Iterable[tuple[Factors, Exact]]) -> Formula:
        return cls(tuple(sorted(((factors, value) for factors, value in terms if value), key=_term_text)))

    @classmethod
    def of_factor(cls, factor: Factor) -> Formula:
        return cls((((factor,), ONE),))

    @property
    def constant(self) -> Exact | None:
        """Its value, if that is the same everywhere."""
        return None if any(factors for factors, _ in self.terms) else sum((value for _, value in self.terms), ZERO)

    def value(self, place: Place) -> Exact:
        return sum((value * product_value(factors, place) for factors, value in self.terms), ZERO)

    def scaled(self, scale: Exact) -> Formula:
        return Formula.of((factors, value * scale) for factors, value in self.terms)

    def conjugate(self) -> Formula:
        return Formula.of((conjugated(factors), value.conjugate()) for factors, value in self.terms)

    def held(self) -> Formula:
        terms: dict[Factors, Exact] = {}
        for factors, value in self.terms:
            key = held_factors(factors)
            terms[key] = terms.get(key, ZERO) + midpoint(value)
        return Formula.of(terms.items())

    def nested(self) -> Iterator[Factor]:
        return (inner for factors, _ in self.terms for factor in factors for inner in factor.nested())

    def __str__(self) -> str:
        text = " + ".join(map(_term_text, self.terms)) or "0"
        return f"({text})" if " " in text or "/" in text else text


def _term_text(term: tuple[Factors, Exact]) -> str:
    factors, value = term
    if value.is_varying:
        return " ".join(map(str, [value, *factors]))
    number = (
        f"({rational_text(value.real)} + {rational_text(value.imag)} i)" if value.imag else rational_text(value.real)
    )
    return " ".join([number] * (value != ONE or not factors) + list(map(str, factors)))


@dataclass(frozen=True)
class Distance(Factor):
    def value(self, place: Place) -> Exact:
        return self.to_the(ONE, place)

    def to_the(self, exponent: Exact, place: Place) -> Exact:
        """Even powers are exact."""
        assert place.squared_distance is not None
        return power_of(place.squared_distance, exponent * HALF)

    def __str__(self) -> str:
        return "r"


@dataclass(frozen=True)
class Entry(Factor):
    name: str
    sites: tuple[Index, ...]
    is_real: bool
    """Whether the whole list is."""
    is_conjugated: bool = False

    def value(self, place: Place) -> Exact:
        value = place.lists[self.name].repeated(sum(map(place.site_of, self.sites), ()))
        return value.conjugate() if self.is_conjugated else value

    def conjugate(self) -> Factor:
        return self if self.is_real else replace(self, is_conjugated=not self.is_conjugated)

    def __str__(self) -> str:
        text = self.name + "".join(f"[{','.join(map(str, site))}]" for site in self.sites)
        return f"dag({text})" if self.is_conjugated else text


@dataclass(frozen=True)
class Call(Factor):
    """No branch cut is ever met, so conjugating the argument conjugates the value."""

    function: str
    argument: Formula

    def value(self, place: Place) -> Exact:
        argument = self.argument.value(place)
        if self.function == "sqrt" and not argument.is_varying and (argument.imag or argument.real < 0):
            raise InputError(f"the argument of {self} is negative or complex")
        return apply_function(self.function, argument)

    def conjugate(self) -> Factor:
        return self if self.function in ("abs", "sqrt", "log") else Call(self.function, self.argument.conjugate())

    def held(self) -> Factor:
        return Call(self.function, self.argument.held())

    def arguments(self) -> tuple[Formula, ...]:
        return (self.argument,)

    def __str__(self) -> str:
        return f"{self.function}({self.argument})"


@dataclass(frozen=True)
class Raised(Factor):
    """The exponent is real, and is whole unless the base is positive."""

    base: Formula
    exponent: Formula

    def value(self, place: Place) -> Exact:
        exponent = self.exponent.value(place)
        if self.base == DISTANCE:
            return Distance().to_the(exponent, place)
        return power_of(self.base.value(place), exponent)

    def conjugate(self) -> Factor:
        return Raised(self.base.conjugate(), self.exponent)

    def held(self) -> Factor:
        return Raised(self.base.held(), self.exponent.held())

    def arguments(self) -> tuple[Formula, ...]:
        return self.base, self.exponent

    def __str__(self) -> str:
        base = str(self.base)
        return f"({base})^{self.exponent}" if "^" in base or base[0] == "-" else f"{base}^{self.exponent}"


DISTANCE = Formula.of_factor(Distance())


def raised(base: Formula, exponent: Formula) -> Formula:
    """A fixed power is taken factor by factor where that is valid, so that 1 / (2 r)^3 and r^-3 / 8 are one formula."""
    if (power := exponent.constant) is not None and not power.is_varying and len(base.terms) == 1:
        ((factors, scale),) = base.terms
        is_positive = _is_above_zero(scale) and all(map(_is_positive, factors))
        if is_positive or (not power.imag and power.real.denominator == 1 and not radius_of(power)):
            return Formula.of([(ordered(_factor_power(factor, power) for factor in factors), power_of(scale, power))])
    return Formula.of_factor(Raised(base, exponent))


def _is_above_zero(value: Exact) -> bool:
    return not (value.is_varying or may_be_complex(value) or may_be_zero(value)) and value.real > 0


def _is_positive(factor: Factor) -> bool:
    if isinstance(factor, Raised):
        base = factor.base.constant
        return factor.base == DISTANCE or (base is not None and _is_above_zero(base))
    return isinstance(factor, Distance)


def _factor_power(factor: Factor, power: Exact) -> Factor:
    if isinstance(factor, Raised) and _is_positive(factor):
        return Raised(factor.base, factor.exponent.scaled(power))
    if isinstance(factor, Call) and factor.function == "exp":  # the power is whole
        return Call("exp", factor.argument.scaled(power))
    return Raised(Formula.of_factor(factor), Formula.of([((), power)]))
