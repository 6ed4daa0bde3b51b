"""From a proof file to the statement that the checker is given."""

import json
from dataclasses import dataclass
from pathlib import Path

import yaml
from pydantic import ValidationError

from dnpo_cli.algebra.exact import from_printed, from_rational_text
from dnpo_cli.config.files.document import Document
from dnpo_cli.config.files.text import read_bytes
from dnpo_cli.config.quench.model import read_quench
from dnpo_cli.config.quench.observables import read_observables
from dnpo_cli.config.quench.operators import OperatorReader
from dnpo_cli.config.quench.schema import MODEL_KEYS, QuenchFile
from dnpo_cli.errors import InputError
from dnpo_cli.model.quench import Quench
from dnpo_cli.proof.arguments import FORMAT, VERSIONS, Argument, Proof
from dnpo_cli.proof.checker.claims import Statement
from dnpo_cli.proof.checker.methods import read_argument

MAX_PROOF_BYTES = 4_000_000_000


@dataclass(frozen=True)
class ProofFile:
    statement: Statement
    sentence: str
    """What it proves, if it holds."""


class ProofReader:
    """Files with the same model get the very same `Quench`, so that they can share a replay."""

    def __init__(self) -> None:
        self._models: dict[tuple[str, bool], tuple[Quench, OperatorReader]] = {}

    def read(self, path: Path) -> ProofFile:
        proof, arguments = _validated(path)
        claim = proof.claim
        if not proof.model.keys() <= set(MODEL_KEYS) or (claim.lower is None) != (claim.upper is None):
            raise InputError(f"{path}: its model has an unknown key, or its claim has only one side")
        quench, reader = self._model(path, proof)
        document = Document(str(path), {})
        (observable,) = read_observables(reader.in_document(document), [claim.observable]).values()
        with document.at("claim"):
            tau = from_printed(claim.tau)
            sides = [from_printed(text) for text in (claim.lower, claim.upper) if text is not None]
        claimed = (sides[0], sides[1]) if sides else None
        statement = Statement(quench, observable.operator, from_rational_text(proof.scale), tau, claimed, arguments)
        setting = f"{quench.lattice.describe()}, from {quench.describe_start()}"
        if claimed is None:
            return ProofFile(statement, f"no initial state meets the conditions ({setting})")
        bounds = f"{claim.lower} <= <{observable.label}> <= {claim.upper}"
        return ProofFile(statement, f"{bounds} at tau = {claim.tau} ({setting})")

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


def _validated(path: Path) -> tuple[Proof, list[Argument]]:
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
