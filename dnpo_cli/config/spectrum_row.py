"""The spectrum of one correlator. The checker reads it too, so it loads no solver."""

from decimal import Decimal

from dnpo_cli.errors import InputError
from dnpo_cli.model.quench import Quench
from dnpo_cli.proof.compounds.formula import Formula
from dnpo_cli.proof.compounds.integrated_spectrum import IntegratedSpectrum
from dnpo_cli.proof.compounds.spectrum import Aim, Spectrum
from dnpo_cli.proof.compounds.stationary_twin import StationaryTwin
from dnpo_cli.proof.compounds.terms import Atom, Constant, Operation
from dnpo_cli.proof.quantities.correlator import Correlator
from dnpo_cli.proof.states.stationary import why_not_stationary


def spectrum_of(
    quench: Quench, parts: tuple[Formula, Formula], broadening: Decimal, is_lorentzian: bool, aim: Aim | None = None
) -> Spectrum:
    """The weight of the imaginary part is negative if the factors came in the other order."""
    if (reason := why_not_stationary(quench)) is not None:
        raise InputError(f"a spectrum needs a stationary state, one that the evolution leaves unchanged, but {reason}")
    label, text = parts[0].label.removesuffix(".re"), parts[0].text
    match parts[1].term:
        case Operation(operands=(Operation(operands=(Constant(value=weight), Atom(Correlator() as found) as atom)),)):
            if found.summed:
                raise InputError(f"{label[:40]} is a sum over an infinite lattice; its spectrum needs a finite one")
            first, *others = found.factors
            if weight > 0 and first.is_scalar() and others == [others[-1].adjoint(), others[-1]]:
                twin = StationaryTwin(quench, found, atom.rounding)
                if is_lorentzian or quench.has_jumps:
                    fields = label, text, found.whole, weight, broadening, twin, aim
                    return IntegratedSpectrum(*fields, is_lorentzian=is_lorentzian)
                return Spectrum(label, text, found.whole, weight, broadening, twin, aim)
    raise InputError(f"{label[:40]} has no spectrum, as it is not of the form dag(A)(t) A(0); Sm3(t) Sp3(0) is")
