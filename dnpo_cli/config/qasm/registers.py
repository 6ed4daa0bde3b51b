"""The qubits and the bits that a file declares. Each kind is numbered in that order."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from dnpo_cli.config.qasm.angles import Angles
from dnpo_cli.config.qasm.loops import inclusive, rest_of_range
from dnpo_cli.config.qasm.tokens import Tokens
from dnpo_cli.errors import InputError

MAX_QUBITS = 100_000
MAX_BITS = 10_000_000
Operand = int | Sequence[int]
"""One qubit or bit, or several."""


class Alias(NamedTuple):
    kind: str
    """Either qubits or bits."""
    operand: Operand


class Registers:
    def __init__(self, tokens: Tokens, angles: Angles) -> None:
        self._tokens, self._angles = tokens, angles
        self._qubits: dict[str, Operand] = {}
        self._bits: dict[str, Operand] = {}
        self._lists: dict[tuple[str, ...], list[Operand]] = {}
        self._changes = 0
        self.count = 0
        """Of the qubits."""
        self.bit_count = 0

    def has_bits(self, name: str) -> bool:
        alias = self._angles.names.get(name)
        return alias.kind == "bits" if isinstance(alias, Alias) else name in self._bits

    def alias(self) -> None:
        """Read from the word after `let` on."""
        tokens = self._tokens
        if (name := tokens.name()) in self._qubits or name in self._bits:
            raise InputError(f"{name[:40]} is declared twice")
        tokens.expect("=")
        kind, read = ("bits", self.bits) if self.has_bits(tokens.peek()) else ("qubits", self.qubits)
        operand = read()
        while tokens.accept("+"):
            tokens.expect("+")
            operand = [*entries_of(operand), *entries_of(read())]
            if len(operand) > MAX_QUBITS:
                raise InputError(f"a register has up to {MAX_QUBITS:,} entries")
        tokens.expect(";")
        self._angles.bind(name, "let", Alias(kind, operand))

    def declare(self, keyword: str) -> Operand:
        """The size comes after the name for qreg and creg, and before it for qubit and bit."""
        size = None if keyword.endswith("reg") else self._index()
        if (name := self._tokens.name()) in self._qubits or name in self._bits or name in self._angles.names:
            raise InputError(f"{name[:40]} is declared twice")
        size = self._index() if keyword.endswith("reg") else size
        if size is not None and not 0 <= size <= MAX_QUBITS:
            raise InputError(f"a register has up to {MAX_QUBITS:,} entries")
        if keyword in ("creg", "bit"):
            first, self.bit_count = self.bit_count, self.bit_count + (1 if size is None else size)
            if self.bit_count > MAX_BITS:
                raise InputError(f"there are more than {MAX_BITS:,} bits, which is the limit")
            self._bits[name] = first if size is None else range(first, self.bit_count)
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
        if self._changes != self._angles.changes:
            self._lists, self._changes = {}, self._angles.changes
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
        name = self._tokens.name()
        alias = self._angles.names.get(name)
        if isinstance(alias, Alias) and alias.kind == kind:
            operand = alias.operand
        elif alias is None and name in known:
            operand = known[name]
        else:
            raise InputError(f"no {kind} are declared as {name[:40]}")
        while self._tokens.accept("["):
            operand = self._selected(name, () if isinstance(operand, int) else operand)
            self._tokens.expect("]")
        return operand

    def _selected(self, name: str, whole: Sequence[int]) -> Operand:
        """Read an index, a set of them or a slice. A negative index counts from the end."""

        def checked(index: int) -> int:
            if not -len(whole) <= index < len(whole):
                raise InputError(f"{name[:40]} has no entry {str(index)[:20]}; entries count from 0")
            return index % len(whole)

        tokens = self._tokens
        if tokens.accept("{"):
            return [whole[checked(index)] for index in tokens.listed(self._angles.whole, "}")]
        first = None if tokens.peek() == ":" else self._whole()
        if first is not None and tokens.peek() != ":":
            return whole[checked(first)]
        start, step, end = rest_of_range(tokens, self._angles, first)
        ends = (0, -1) if step > 0 else (-1, 0)
        places = inclusive(checked(ends[0] if start is None else start), step, checked(ends[1] if end is None else end))
        if not places:
            raise InputError(f"this slice of {name[:40]} is empty; it includes both its ends")
        return [whole[place] for place in places]

    def _index(self) -> int | None:
        if not self._tokens.accept("["):
            return None
        index = self._whole()
        self._tokens.expect("]")
        return index

    def _whole(self) -> int:
        tokens = self._tokens
        word = tokens.peek()
        is_plain = word.isascii() and word.isdecimal() and len(word) < 20 and tokens.words[tokens.place + 1] == "]"
        return int(tokens.take()) if is_plain else self._angles.whole()


def entries_of(operand: Operand) -> Sequence[int]:
    return [operand] if isinstance(operand, int) else operand
