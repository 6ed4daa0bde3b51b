"""A row as the text that any model of a family, or a proof file, reads it from."""

from __future__ import annotations

from dataclasses import replace
from decimal import Decimal
from typing import NamedTuple

from dnpo_cli.config.quench.operators import OperatorReader
from dnpo_cli.config.quench.rows.correlators import read_correlator
from dnpo_cli.config.quench.rows.derived import read_derived
from dnpo_cli.config.spectrum_row import spectrum_of
from dnpo_cli.model.quench import Observable, Quench
from dnpo_cli.proof.arguments import Claim
from dnpo_cli.proof.compounds.formula import Formula
from dnpo_cli.proof.compounds.integrated_spectrum import IntegratedSpectrum
from dnpo_cli.proof.compounds.interface import Compound
from dnpo_cli.proof.compounds.spectrum import Aim, Spectrum


class RowText(NamedTuple):
    kind: str
    """As that of a `Claim`."""
    text: str
    broadening: Decimal | None = None
    is_lorentzian: bool = False

    @classmethod
    def of(cls, row: Observable | Compound) -> RowText:
        if isinstance(row, Spectrum):
            return cls("spectrum", row.text, row.broadening, isinstance(row, IntegratedSpectrum) and row.is_lorentzian)
        return cls(row.kind if isinstance(row, Formula) else "observable", row.text)

    @classmethod
    def claimed(cls, claim: Claim) -> RowText:
        if claim.kind != "spectrum" or claim.sampling is None:
            return cls(claim.kind, claim.observable)
        return cls(claim.kind, claim.observable, Decimal(claim.sampling.broadening), claim.lines == "lorentzian")

    def read(self, reader: OperatorReader, quench: Quench, label: str, aim: Aim | None = None) -> Observable | Compound:
        if self.kind == "observable":
            operator, typed = reader.hermitian(self.text, "the observable", ("observables",))
            return Observable(label, operator, self.text, typed)
        if self.kind == "derived":
            return read_derived(reader, quench, label, self.text, ("derived",))
        parts = read_correlator(reader, quench, label, self.text)
        if self.broadening is None:
            return replace(parts[self.kind == "im"], label=label)
        return spectrum_of(quench, parts, self.broadening, self.is_lorentzian, aim)
