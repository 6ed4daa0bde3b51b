"""The rows of a table as shots see them, from the config in the record beside it."""

from __future__ import annotations

from collections.abc import Mapping
from decimal import Decimal
from functools import cache
from pathlib import Path
from typing import Any

from dnpo_cli.config.devices.diagonal import Diagonal, NotInShots, diagonal_of
from dnpo_cli.config.devices.shots import Register
from dnpo_cli.config.files.document import Document, is_named_in, without_warnings
from dnpo_cli.config.files.json_file import read_json
from dnpo_cli.config.parameters import followers
from dnpo_cli.config.quench.family import read_family
from dnpo_cli.config.quench.model import read_quench
from dnpo_cli.config.quench.rows.table import read_rows
from dnpo_cli.config.quench.schema import MODEL_KEYS, QuenchFile
from dnpo_cli.config.times import time_text
from dnpo_cli.errors import InputError
from dnpo_cli.language.expression import ENERGY_NAMES
from dnpo_cli.output.table_store import RECORD_FORMAT, record_path

ROW_KEYS = ("observables", "profile", "correlators", "derived")
MAX_SITES = 100_000


def recorded_config(table: Path) -> dict[str, Any]:
    """Return it without its noise. That is in the shots already, and in the bounds."""
    if not (path := record_path(table)).exists():
        raise InputError(f"{path} is missing, and it says what the rows measure; write the table with dnpo quench -o")
    record = read_json(path)[0]
    if (
        not isinstance(record, dict)
        or record.get("format") != RECORD_FORMAT
        or not isinstance(record.get("config"), dict)
    ):
        raise InputError(f"{path}: this is not the record of a table")
    tree = {key: value for key, value in record["config"].items() if key in (*MODEL_KEYS, *ROW_KEYS) and key != "noise"}
    if lost := [key for key, value in tree.items() if value == "too long to record"]:
        raise InputError(f"{path}: an earlier dnpo left out its {lost[0]}; write the table again")
    return tree


class MeasuredModel:
    def __init__(self, table: Path, tree: dict[str, Any], swept: Mapping[str, Decimal]) -> None:
        document = Document(str(record_path(table)), tree)
        for name in document.parameters:
            if name in swept:
                document.replace(["parameters", name], time_text(swept[name]), "--sweep")
        with without_warnings():
            self._quench, reader = read_quench(document, file := document.validated(QuenchFile))
            self._rows, family = read_rows(reader, self._quench, file).by_label, read_family(document, file)
        self._varied = (
            [] if family is None else [*followers(file.parameters, family.random + family.uncertain), *ENERGY_NAMES]
        )
        lattice = self._quench.lattice
        if not 0 < (lattice.site_count or 0) <= MAX_SITES:
            raise InputError(
                f"{table}: shots need a lattice of up to {MAX_SITES:,} sites, not the {lattice.describe()}"
            )
        self.places = {site: place for place, site in enumerate(sorted(lattice.sites()))}
        measured = self._quench.circuit.measured if self._quench.is_circuit else ()
        self.register = Register([self._quench.kinds.at(site).dimension for site in self.places], measured)
        self.diagonal = cache(self._diagonal)

    def _diagonal(self, label: str) -> Diagonal:
        if (row := self._rows.get(label)) is None:
            raise NotInShots("it is not in the config that last wrote the table")
        diagonal = diagonal_of(self._quench, row)
        if is_named_in(self._varied, row.text):
            raise NotInShots("its operator is random or uncertain")
        return diagonal
