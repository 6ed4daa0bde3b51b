"""From a proof file to the statement that the checker is given."""

import json
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError

from dnpo_cli.algebra.exact import from_printed, from_rational_text
from dnpo_cli.checker.claims import CompoundStatement, Statement
from dnpo_cli.checker.kinds import read_argument
from dnpo_cli.checker.replay import Replay
from dnpo_cli.config.files.document import Document
from dnpo_cli.config.files.text import read_bytes
from dnpo_cli.config.quench.model import read_quench
from dnpo_cli.config.quench.operators import OperatorReader
from dnpo_cli.config.quench.rows.correlators import check_at_start, read_correlator
from dnpo_cli.config.quench.rows.derived import read_derived
from dnpo_cli.config.quench.schema import MODEL_KEYS, QuenchFile
from dnpo_cli.config.spectrum_row import spectrum_of
from dnpo_cli.errors import InputError
from dnpo_cli.model.quench import Quench
from dnpo_cli.proof.arguments import FORMAT, MAX_ARGUMENTS, VERSIONS, Claim, Proof
from dnpo_cli.proof.compounds.interface import Compound
from dnpo_cli.proof.compounds.spectrum import Spectrum
from dnpo_cli.proof.quantities.quantity import unit_of

MAX_PROOF_BYTES = 4_000_000_000


@dataclass(frozen=True)
class ProofFile:
    statement: Statement | CompoundStatement
    sentence: str
    """What it proves, if it holds."""


class ProofReader:
    """Files with the same model get the very same `Quench`, so that they can share a replay."""

    def __init__(self) -> None:
        self._models: dict[tuple[str, bool], tuple[Quench, OperatorReader]] = {}
        self._spectra: dict[tuple[int, str, str, str | None], Spectrum] = {}

    def read(self, path: Path) -> ProofFile:
        proof, arguments = _validated(path)
        claim = proof.claim
        if not proof.model.keys() <= set(MODEL_KEYS) or (claim.lower is None) != (claim.upper is None):
            raise InputError(f"{path}: its model has an unknown key, or its claim has only one side")
        quench, reader = self._model(path, proof)
        document = Document(str(path), {})
        reader, setting = reader.in_document(document), f"{quench.lattice.describe()}, from {quench.describe_start()}"
        with document.at("claim"):
            tau = from_printed(claim.tau)
            sides = [_side(claim, text) for text in (claim.lower, claim.upper) if text is not None]
            claimed = (sides[0], sides[1]) if sides else None
            statement: Statement | CompoundStatement
            if claim.kind == "observable":
                if len(arguments) > MAX_ARGUMENTS:
                    raise InputError(f"it has more than {MAX_ARGUMENTS} arguments")
                operator, typed = reader.hermitian(claim.observable, "the observable", ("claim",))
                scale = from_rational_text(proof.scale)
                statement = Statement(quench, operator, scale, tau, claimed, arguments, typed)
            else:
                compound, place = self._compound(reader, quench, claim), Decimal(claim.tau)
                statement = CompoundStatement(
                    compound, place, claimed, _parts(quench, compound, place, proof, arguments)
                )
        if claimed is None:
            return ProofFile(statement, f"no initial state meets the conditions ({setting})")
        return ProofFile(statement, f"{_sentence(claim)} ({setting})")

    def _compound(self, reader: OperatorReader, quench: Quench, claim: Claim) -> Compound:
        text, sampling = claim.observable, claim.sampling
        if claim.kind != "spectrum":
            if from_printed(claim.tau) < 0:
                raise InputError("tau is negative")
            if claim.kind == "derived":
                panels = tuple(map(from_rational_text, claim.panels or ()))
                formula = replace(read_derived(reader, quench, claim.label, text, ("claim",)), panels=panels)
            else:
                formula = read_correlator(reader, quench, claim.label, text)[claim.kind == "im"]
            if not from_printed(claim.tau):
                check_at_start(formula.atoms, formula.label)
            return formula
        if sampling is None or not (Decimal(sampling.step) and Decimal(sampling.broadening)):
            raise InputError("a spectrum needs a sampling, with a step and a broadening above 0")
        if (key := (id(quench), text, sampling.broadening, claim.lines)) not in self._spectra:
            parts = read_correlator(reader, quench, text, text)
            self._spectra[key] = spectrum_of(quench, parts, Decimal(sampling.broadening), claim.lines == "lorentzian")
        return replace(self._spectra[key], step=Decimal(sampling.step), samples=sampling.samples)

    def _model(self, path: Path, proof: Proof) -> tuple[Quench, OperatorReader]:
        neel_by_index = proof.version < 3
        try:
            if (key := (json.dumps(proof.model), neel_by_index)) not in self._models:
                # As YAML, so that the limits on any config apply.
                text = yaml.safe_dump(proof.model | {"observables": []}, sort_keys=False, width=2**30)
                document = Document.parse(text, str(path))
                self._models[key] = read_quench(document, document.validated(QuenchFile), neel_by_index)
        except RecursionError:
            raise InputError(f"{path}: its model is nested too deep") from None
        return self._models[key]


def _side(claim: Claim, text: str) -> Any:
    return float(text) if claim.kind != "observable" and text in ("inf", "-inf") else from_printed(text)


def _sentence(claim: Claim) -> str:
    text, place = " ".join(claim.observable.split()), f"tau = {claim.tau}"
    subject = {"observable": f"<{text}>", "derived": text, "re": f"Re <{text}>", "im": f"Im <{text}>"}.get(claim.kind)
    if subject is None and claim.sampling is not None:
        subject, place = f"the spectrum of <{text}>", f"omega = {claim.tau}, broadened by {claim.sampling.broadening}"
        place += " with Lorentzian lines" * (claim.lines == "lorentzian")
    return f"{claim.lower} <= {subject} <= {claim.upper} at {place}"


def _parts(
    quench: Quench, compound: Compound, place: Decimal, proof: Proof, arguments: list[Replay]
) -> list[Statement]:
    try:
        leaves, uses = compound.leaves(place), proof.uses or []
    except ValueError as error:
        raise InputError(str(error)) from None
    if len(uses) != len(leaves) or any(number >= len(arguments) for use in uses for number in use):
        raise InputError("it does not list arguments for each part of its formula")
    return [
        Statement(quench, quantity, unit_of(quantity).scale, Fraction(tau), None, [arguments[k] for k in use])
        for (quantity, tau), use in zip(leaves, uses, strict=True)
    ]


def _validated(path: Path) -> tuple[Proof, list[Replay]]:
    data = read_bytes(path, MAX_PROOF_BYTES)
    try:
        content = json.loads(data)
    except (json.JSONDecodeError, UnicodeError, RecursionError):
        raise InputError(f"{path}: this is not a whole proof file; it is cut short or is not JSON") from None
    except ValueError:
        raise InputError(f"{path}: a number in it is too long") from None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise InputError(f"{path}: this is not a proof file of dnpo")
    if content.get("version") not in VERSIONS:
        raise InputError(f"{path}: its format version is none of 1 to {VERSIONS[-1]}; a newer dnpo may read it")
    try:
        proof = Proof.model_validate(content)
        return proof, list(map(read_argument, proof.arguments))
    except ValidationError as error:
        first = error.errors(include_url=False, include_input=False)[0]
        raise InputError(f"{path}: {'.'.join(map(str, first['loc']))[:100]}: {first['msg']}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
