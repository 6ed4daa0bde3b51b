"""Proof files: JSON that holds the model, the claim and the arguments for it."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any

from dnpo_cli.algebra.exact import rational_text
from dnpo_cli.config.quench.schema import MODEL_KEYS
from dnpo_cli.config.times import time_text
from dnpo_cli.model.quench import Observable
from dnpo_cli.output.files import replacing
from dnpo_cli.output.table import interval_cells
from dnpo_cli.proof.arguments import FIRST_IN_VERSION_4, Claim, Proof
from dnpo_cli.proof.compounds.interface import Compound
from dnpo_cli.runs.rows import Row


def proof_name(tau: Decimal, label: str, setting: str = "", axis: str = "tau") -> str:
    """`setting` has the swept values. The digest keeps apart texts that differ in what a file name cannot hold."""
    digest = hashlib.sha256(f"{time_text(tau)} {label}{setting and f' at {setting}'}".encode()).hexdigest()[:8]
    swept = re.sub(r"[^A-Za-z0-9.=-]+", "_", setting.replace(" = ", "="))[:60]
    short_label = re.sub(r"[^A-Za-z0-9]+", "-", label).strip("-")[:40]
    return f"{swept and f'{swept}_'}{axis}-{time_text(tau)[:40]}_{short_label}_{digest}.json"


def write_proof(
    folder: Path, tree: Mapping[str, Any], observable: Observable | Compound, row: Row, setting: str = ""
) -> Path:
    """The claim is the row as printed."""
    lower, upper, _ = interval_cells(row.lower, row.upper)
    claim = Claim(
        label=row.observable,
        observable=observable.text,
        tau=time_text(row.tau),
        lower=lower or None,
        upper=upper or None,
        **({} if isinstance(observable, Observable) else observable.claim_keys()),
    )
    proof = Proof(
        version=4 if any(argument.method in FIRST_IN_VERSION_4 for argument in row.arguments) else 3,
        claim=claim,
        model={key.lower(): value for key, value in tree.items() if key.lower() in MODEL_KEYS},
        scale=rational_text(observable.scale) if isinstance(observable, Observable) else "1",
        arguments=[argument.model_dump() for argument in row.arguments],
        uses=None if isinstance(observable, Observable) else list(map(list, row.uses)),
    )
    axis = "omega" if claim.kind == "spectrum" else "tau"
    with replacing(path := folder / proof_name(row.tau, row.observable, setting, axis)) as stream:
        stream.write(proof.model_dump_json().encode())
    return path
