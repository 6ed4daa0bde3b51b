"""Proof files: JSON that holds the model, the claim and the arguments for it."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Iterable, Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any

from dnpo_cli import InputError
from dnpo_cli.algebra.exact import rational_text
from dnpo_cli.config.quench.schema import MODEL_KEYS
from dnpo_cli.config.quench.sweeps import Point, SweptConfigs
from dnpo_cli.config.times import time_text
from dnpo_cli.model.quench import Observable
from dnpo_cli.output.files import check_writable, replacing
from dnpo_cli.output.table import interval_cells
from dnpo_cli.proof.arguments import CLAIM_KEYS_OF_VERSION_4, Claim, Proof, is_first_in_version_4
from dnpo_cli.proof.compounds.interface import Compound
from dnpo_cli.runs.rows import Row, RowKey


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
    keys = {} if isinstance(observable, Observable) else row.claim_keys or observable.claim_keys()
    if row.family is not None:
        keys = {key: value for key, value in keys.items() if key != "panels"}  # each member has its own
    claim = Claim(
        label=row.observable,
        observable=observable.text,
        tau=time_text(row.tau),
        lower=lower or None,
        upper=upper or None,
        **keys,
    )
    model = {key.lower(): value for key, value in tree.items() if key.lower() in MODEL_KEYS}
    if row.family is not None:
        proof = Proof(version=4, claim=claim, model=model, **row.family._asdict())
    else:
        is_recent = any(map(is_first_in_version_4, row.arguments)) or keys.keys() & CLAIM_KEYS_OF_VERSION_4
        proof = Proof(
            version=4 if is_recent or model.keys() & {"samples", "noise"} else 3,
            claim=claim,
            model=model,
            scale=rational_text(observable.scale) if isinstance(observable, Observable) else "1",
            arguments=[argument.model_dump() for argument in row.arguments],
            uses=None if isinstance(observable, Observable) else list(map(list, row.uses)),
        )
    left_out: dict[str, Any] = {"claim": CLAIM_KEYS_OF_VERSION_4 - keys.keys()} | (
        {} if row.family else {"family": True}
    )
    axis = "omega" if claim.kind == "spectrum" else "tau"
    with replacing(path := folder / proof_name(row.tau, row.observable, setting, axis)) as stream:
        stream.write(proof.model_dump_json(exclude=left_out).encode())
    return path


class ProofFolder:
    """Creating it makes the folder, so that nothing is solved for files that cannot be written."""

    def __init__(self, folder: Path, swept: SweptConfigs) -> None:
        if str(folder) == "-":
            raise InputError("--proofs needs a folder, as there is one file for each row")
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{folder}: cannot make this folder: {error.strerror}") from None
        check_writable(folder / "proof.json")
        self._folder, self._swept = folder, swept
        self._rows = {point: {row.label: row for row in config.rows} for point, config in swept.configs.items()}

    def has(self, key: RowKey) -> bool:
        tau, label, *point = key
        return (
            self._folder / proof_name(tau, label, self._swept.describe(tuple(point)), self._swept.first.axis)
        ).exists()

    def write(self, point: Point, rows: Iterable[Row]) -> None:
        tree, setting = self._swept.configs[point].tree, self._swept.describe(point)
        for row in rows:
            write_proof(self._folder, tree, self._rows[point][row.observable], row, setting)
