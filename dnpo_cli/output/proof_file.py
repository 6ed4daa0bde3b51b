"""Proof files: JSON that holds the model, the claim and the arguments for it."""

from __future__ import annotations

import hashlib
import json
import re
from collections.abc import Mapping
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Any

import yaml
from pydantic import ValidationError

from dnpo_cli.algebra.exact import from_printed, from_rational_text, rational_text
from dnpo_cli.config.document import Document
from dnpo_cli.config.quench_schema import QuenchFile
from dnpo_cli.config.read_model import read_model
from dnpo_cli.config.text import read_bytes
from dnpo_cli.config.times import time_text
from dnpo_cli.errors import InputError
from dnpo_cli.model.quench import Observable
from dnpo_cli.output.files import replacing
from dnpo_cli.output.table import interval_cells
from dnpo_cli.proof.arguments import FORMAT, VERSIONS, Claim, Proof
from dnpo_cli.proof.checker.claims import check_claim
from dnpo_cli.proof.exact_numbers import ProofError

if TYPE_CHECKING:
    from dnpo_cli.runs.rows import Row

MAX_PROOF_BYTES = 2_000_000_000
MODEL_KEYS = ("parameters", "lattice", "hamiltonian", "jumps", "initial_state")


def proof_name(tau: Decimal, label: str) -> str:
    """The digest keeps apart labels that differ only in what a file name cannot hold."""
    digest = hashlib.sha256(f"{time_text(tau)} {label}".encode()).hexdigest()[:8]
    return f"tau-{time_text(tau)[:40]}_{re.sub(r'[^A-Za-z0-9]+', '-', label).strip('-')[:40]}_{digest}.json"


def write_proof(folder: Path, tree: Mapping[str, Any], observable: Observable, row: Row) -> Path:
    """The claim is the row as printed."""
    lower, upper, _ = interval_cells(row.lower, row.upper)
    claim = Claim(
        label=row.observable,
        observable=observable.text,
        tau=time_text(row.tau),
        lower=lower or None,
        upper=upper or None,
    )
    model = {key.lower(): value for key, value in tree.items() if key.lower() in MODEL_KEYS}
    proof = Proof(claim=claim, model=model, scale=rational_text(observable.scale), arguments=list(row.arguments))
    with replacing(path := folder / proof_name(row.tau, row.observable)) as stream:
        stream.write(proof.model_dump_json().encode())
    return path


def read_proof(path: Path) -> Proof:
    try:
        content = json.loads(read_bytes(path, MAX_PROOF_BYTES))
    except (json.JSONDecodeError, UnicodeError, RecursionError):
        raise InputError(f"{path}: this is not a whole proof file; it is cut short or is not JSON") from None
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{path}: a number in it is too long") from None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise InputError(f"{path}: this is not a proof file of dnpo")
    if content.get("version") not in VERSIONS:
        raise InputError(
            f"{path}: its format version is not {' or '.join(map(str, VERSIONS))}; a newer dnpo may read it"
        )
    try:
        return Proof.model_validate(content)
    except ValidationError as error:
        first = error.errors(include_url=False, include_input=False)[0]
        raise InputError(f"{path}: {'.'.join(map(str, first['loc']))[:100]}: {first['msg']}") from None


def verify_proof(path: str | Path) -> str:
    """Return what the file proves. Raise `InputError` if it cannot be read, and `ProofError` if it does not hold."""
    proof = read_proof(Path(path))
    claim, model = proof.claim, {key: value for key, value in proof.model.items() if key in MODEL_KEYS}
    if len(model) < len(proof.model) or (claim.lower is None) != (claim.upper is None):
        raise InputError(f"{path}: its model has an unknown key, or its claim has only one side")
    try:  # as YAML, so that the limits on any config apply
        text = yaml.safe_dump(model | {"observables": [claim.observable]}, sort_keys=False, width=2**30)
    except RecursionError:
        raise InputError(f"{path}: its model is nested too deep") from None
    document = Document.parse(text, str(path))
    quench, (observable,), _ = read_model(document, document.validated(QuenchFile))
    with document.at("claim"):
        tau = from_printed(claim.tau)
        sides = [from_printed(text) for text in (claim.lower, claim.upper) if text is not None]
    claimed = (sides[0], sides[1]) if sides else None
    try:
        check_claim(quench, observable.operator, from_rational_text(proof.scale), tau, claimed, proof.arguments)
    except (ValueError, IndexError, ArithmeticError) as error:
        raise ProofError(f"its parts do not fit together ({error})") from None
    setting = f"{quench.lattice.describe()}, from {quench.describe_start()}"
    if not sides:
        return f"no initial state meets the conditions ({setting})"
    return f"{claim.lower} <= <{observable.label}> <= {claim.upper} at tau = {claim.tau} ({setting})"
