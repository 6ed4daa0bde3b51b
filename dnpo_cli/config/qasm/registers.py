"""The qubits and the bits that a file declares. Qubits are numbered in that order."""

from __future__ import annotations

from dnpo_cli.config.qasm.angles import Angles
from dnpo_cli.config.qasm.tokens import Tokens
from dnpo_cli.errors import InputError

MAX_QUBITS = 100_000
Operand = int | range
"""One qubit or bit, or a whole register."""


class Registers:
    def __init__(self, tokens: Tokens, angles: Angles) -> None:
        self._tokens, self._angles = tokens, angles
        self._qubits: dict[str, Operand] = {}
        self._bits: dict[str, Operand] = {}
        self._lists: dict[tuple[str, ...], list[Operand]] = {}
        self.count = 0
        """Of the qubits."""

    def has_bits(self, name: str) -> bool:
        return name in self._bits

    def declare(self, keyword: str) -> Operand:
        """The size comes after the name for qreg and creg, and before it for qubit and bit."""
        size = None if keyword.endswith("reg") else self._index()
        if (name := self._tokens.name()) in self._qubits or name in self._bits:
            raise InputError(f"{name[:40]} is declared twice")
        size = self._index() if keyword.endswith("reg") else size
        if size is not None and not 0 <= size <= MAX_QUBITS:
            raise InputError(f"a register has up to {MAX_QUBITS:,} entries")
        if keyword in ("creg", "bit"):
            self._bits[name] = 0 if size is None else range(size)
            return self._bits[name]
        if self.count and not self._qubits:
            raise InputError("qubits cannot be declared beside physical ones such as $0")
        first = self.count
        self._grow_to(first + (1 if size is None else size))
        self._qubits[name] = first if size is None else range(first, self.count)
        return self._qubits[name]

    def _grow_to(self, count: int) -> None:
        if count > MAX_QUBITS:
            raise InputError(f"there are more than {MAX_QUBITS:,} qubits, which is the limit")
        self.count = max(self.count, count)

    def operands(self) -> list[Operand]:
        """Read the qubits of a statement, and its end. Most lists have come before."""
        tokens = self._tokens
        if (words := tokens.rest_of_statement()) in self._lists:
            tokens.place += len(words)
        else:
            self._lists[words] = tokens.listed(self.qubits, ";")
        return self._lists[words]

    def qubits(self) -> Operand:
        if not (word := self._tokens.peek()).startswith("$") or word == "$":
            return self._operand(self._qubits, "qubits")
        if self._qubits:
            raise InputError(f"a physical qubit such as {word[:20]} cannot stand beside declared ones")
        number = int(self._tokens.take()[1:]) if len(word) < 20 else MAX_QUBITS
        self._grow_to(number + 1)
        return number

    def bits(self) -> Operand:
        return self._operand(self._bits, "bits")

    def _operand(self, known: dict[str, Operand], kind: str) -> Operand:
        if (name := self._tokens.name()) not in known:
            raise InputError(f"no {kind} are declared as {name[:40]}")
        whole, index = known[name], self._index()
        if index is None:
            return whole
        if isinstance(whole, int) or not -len(whole) <= index < len(whole):
            raise InputError(f"{name[:40]} has no entry {str(index)[:20]}; entries count from 0")
        return whole[index]

    def _index(self) -> int | None:
        tokens = self._tokens
        if not tokens.accept("["):
            return None
        word = tokens.peek()
        is_plain = word.isascii() and word.isdecimal() and len(word) < 20 and tokens.words[tokens.place + 1] == "]"
        index = int(tokens.take()) if is_plain else self._angles.whole()
        tokens.expect("]")
        return index
