"""From a proof file to the statement that the checker is given."""

import json
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import Any, cast

import yaml
from pydantic import ValidationError

from dnpo_cli.algebra.exact import from_printed, from_rational_text
from dnpo_cli.checker.claims import CompoundStatement, Statement
from dnpo_cli.checker.kinds import read_argument
from dnpo_cli.checker.replay import Replay
from dnpo_cli.config.files.document import Document
from dnpo_cli.config.files.text import read_bytes
from dnpo_cli.config.quench.family import read_family
from dnpo_cli.config.quench.model import read_quench
from dnpo_cli.config.quench.operators import OperatorReader
from dnpo_cli.config.quench.rows.correlators import check_at_start
from dnpo_cli.config.quench.schema import MODEL_KEYS, QuenchFile
from dnpo_cli.config.row_text import RowText
from dnpo_cli.errors import InputError
from dnpo_cli.model.families.members import FIRST_MEMBER, Member
from dnpo_cli.model.quench import Quench
from dnpo_cli.proof.arguments import FORMAT, MAX_ARGUMENTS, VERSIONS, Claim, Proof
from dnpo_cli.proof.compounds.formula import Formula
from dnpo_cli.proof.compounds.interface import Compound
from dnpo_cli.proof.compounds.spectrum import Spectrum
from dnpo_cli.proof.quantities.quantity import unit_of

MAX_PROOF_BYTES = 4_000_000_000
NO_SAMPLING = "a spectrum needs a sampling, with a step and a broadening above 0"


@dataclass(frozen=True)
class ProofFile:
    statement: Statement | CompoundStatement
    sentence: str
    """What it proves, if it holds."""
    quench: Quench


class ProofReader:
    """Files with the same model get the very same `Quench`, so that they can share a replay."""

    def __init__(self, member: Member = FIRST_MEMBER) -> None:
        """A family is read as this one of its models."""
        self._member = member
        self._models: dict[tuple[str, bool], tuple[Quench, OperatorReader]] = {}
        self._spectra: dict[tuple[int, RowText], Spectrum] = {}

    def read(self, path: Path) -> ProofFile:
        return self.statement(path, *read_proof(path))

    def statement(self, path: Path, proof: Proof, arguments: list[Replay]) -> ProofFile:
        claim, (quench, reader) = proof.claim, self.model(path, proof)
        document = Document(str(path), {})
        reader = reader.in_document(document)
        with document.at("claim"):
            tau, claimed = from_printed(claim.tau), claimed_sides(claim)
            statement: Statement | CompoundStatement
            if claim.kind == "observable":
                if len(arguments) > MAX_ARGUMENTS:
                    raise InputError(f"it has more than {MAX_ARGUMENTS} arguments")
                operator, typed = reader.hermitian(claim.observable, "the observable", ("claim",))
                scale = from_rational_text(proof.scale)
                statement = Statement(quench, operator, scale, tau, claimed, arguments, typed)
            else:
                compound, place = self._compound(reader, quench, claim), Decimal(claim.tau)
                parts = _parts(quench, compound, place, proof, arguments)
                statement = CompoundStatement(compound, place, claimed, parts)
        return ProofFile(statement, sentence(claim, quench), quench)

    def _compound(self, reader: OperatorReader, quench: Quench, claim: Claim) -> Compound:
        text, sampling = RowText.claimed(claim), claim.sampling
        if claim.kind != "spectrum":
            if from_printed(claim.tau) < 0:
                raise InputError("tau is negative")
            formula = cast(Formula, text.read(reader, quench, claim.label))
            if claim.kind == "derived":
                formula = replace(formula, panels=tuple(map(from_rational_text, claim.panels or ())))
            if not from_printed(claim.tau):
                check_at_start(formula.atoms, formula.label)
            return formula
        if sampling is None or not (Decimal(sampling.step) and text.broadening):
            raise InputError(NO_SAMPLING)
        if (key := (id(quench), text)) not in self._spectra:
            self._spectra[key] = cast(Spectrum, text.read(reader, quench, text.text))
        return replace(self._spectra[key], step=Decimal(sampling.step), samples=sampling.samples)

    def model(self, path: Path, proof: Proof) -> tuple[Quench, OperatorReader]:
        neel_by_index = proof.version < 3
        try:
            if (key := (json.dumps([proof.model, proof.family is None]), neel_by_index)) not in self._models:
                document, file = model_config(path, proof)
                if (read_family(document, file) is None) != (proof.family is None):
                    cause = (
                        "its model has random or uncertain parameters" if proof.family is None else "it has one model"
                    )
                    raise InputError(f"{path}: {cause}, and its arguments are for something else")
                self._models[key] = read_quench(document, file, neel_by_index, self._member)
        except RecursionError:
            raise InputError(f"{path}: its model is nested too deep") from None
        return self._models[key]


def model_config(path: Path, proof: Proof) -> tuple[Document, QuenchFile]:
    """It is read as YAML, so that the limits on any config apply."""
    text = yaml.safe_dump(proof.model | {"observables": []}, sort_keys=False, width=2**30)
    document = Document.parse(text, str(path))
    return document, document.validated(QuenchFile)


def claimed_sides(claim: Claim) -> Any:
    """None is the claim that there is no initial state."""
    return (
        None if claim.lower is None or claim.upper is None else (_side(claim, claim.lower), _side(claim, claim.upper))
    )


def _side(claim: Claim, text: str) -> Any:
    return float(text) if claim.kind != "observable" and text in ("inf", "-inf") else from_printed(text)


def sentence(claim: Claim, quench: Quench, scope: str = "") -> str:
    setting = f"{scope}({quench.lattice.describe()}, from {quench.describe_start()})"
    if claim.lower is None:
        return f"no initial state meets the conditions {setting}"
    text, place = " ".join(claim.observable.split()), f"tau = {claim.tau}"
    subject = {"observable": f"<{text}>", "derived": text, "re": f"Re <{text}>", "im": f"Im <{text}>"}.get(claim.kind)
    if subject is None and claim.sampling is not None:
        subject, place = f"the spectrum of <{text}>", f"omega = {claim.tau}, broadened by {claim.sampling.broadening}"
        place += " with Lorentzian lines" * (claim.lines == "lorentzian")
    return f"{claim.lower} <= {subject} <= {claim.upper} at {place} {setting}"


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


def read_proof(path: Path) -> tuple[Proof, list[Replay]]:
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
        if not proof.model.keys() <= set(MODEL_KEYS) or (proof.claim.lower is None) != (proof.claim.upper is None):
            raise InputError("its model has an unknown key, or its claim has only one side")
        return proof, list(map(read_argument, proof.arguments))
    except ValidationError as error:
        raise InputError(f"{path}: {first_fault(error)}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def first_fault(error: ValidationError) -> str:
    first = error.errors(include_url=False, include_input=False)[0]
    return f"{'.'.join(map(str, first['loc']))[:100]}: {first['msg']}"
