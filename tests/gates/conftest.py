import pytest

from dnpo_cli.engines import registry
from dnpo_cli.proof.pauli import transfer as words

ENGINES = ["vector.circuit", "train.circuit", "pauli.circuit", "network"]
SHARP_BLOCKS = 40
"""The bound on the rounding of a contraction grows with each block on a qubit. Up to so many, it is still small."""


@pytest.fixture
def only(monkeypatch):
    """Keep one engine. Its batches of entries are made small, so that a small circuit has several."""

    def keep(engine):
        for name in set(ENGINES) & set(registry.ENGINES) - {engine}:
            monkeypatch.delitem(registry.ENGINES, name)
        monkeypatch.setattr("dnpo_cli.proof.vector.plain.space.MOST_COLUMNS", 2)
        monkeypatch.setattr("dnpo_cli.proof.vector.plain.schmidt.SLAB_AMPLITUDES", 8)
        monkeypatch.setattr(words, "GROUPS_AT_ONCE", 16)

    return keep
