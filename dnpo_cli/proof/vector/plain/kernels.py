"""An operator times a vector of the plain basis, a *tile* of rows at a time.

Every inner loop but that of `Across` runs over neighbouring numbers, so that the compiler vectorizes it. For the moves
along rows, the tile is transposed first. Places are unsigned, as Numba would test a signed one for wrapping around.

A sector is the `offsets` of its rows and their `column_charges`. A tile lists rows with one charge, numbered through
all copies, and ends in -1 if it is short. Plain loops stand for NumPy's operations, which take long to compile.
"""

import numpy as np
from numpy import uint64

from dnpo_cli.compiled import inlined, kernel

LANES = 32
"""The most rows of a tile."""
LINE = 8
"""Numbers to a cache line."""


@inlined
def _add_four(out: np.ndarray, at: int, values: np.ndarray, places: tuple, factors: tuple, count: int) -> None:
    target, first, second = uint64(at), uint64(places[0]), uint64(places[1])
    third, fourth = uint64(places[2]), uint64(places[3])
    for step in range(uint64(count)):
        early = factors[0] * values[first + step] + factors[1] * values[second + step]
        out[target + step] += early + (factors[2] * values[third + step] + factors[3] * values[fourth + step])


@inlined
def _clear(values: np.ndarray, count: int) -> None:
    for place in range(count):
        values[place] = 0


@kernel
def _starts(sector: tuple, tile: np.ndarray) -> np.ndarray:
    """Return where each row of the tile starts in a flat vector."""
    (offsets, column_charges), starts, lanes = sector, np.empty(len(tile), np.int64), 0
    while lanes < len(tile) and tile[lanes] >= 0:
        copy, row = divmod(tile[lanes], len(column_charges))
        starts[lanes], lanes = copy * offsets[-1] + offsets[row], lanes + 1
    return starts[:lanes]


@inlined
def _add_many(out: np.ndarray, at: int, values: np.ndarray, terms: tuple, count: int, width: int) -> None:
    """The terms are the first so many places and factors. There is room to fill them up to a multiple of four."""
    places, factors = terms
    for filler in range(count, count + 3):
        places[filler], factors[filler] = places[0], 0
    for k in range(0, count, 4):
        four = factors[k], factors[k + 1], factors[k + 2], factors[k + 3]
        _add_four(out, at, values, (places[k], places[k + 1], places[k + 2], places[k + 3]), four, width)


@kernel
def _along(along: tuple, span: tuple, vector: np.ndarray, starts: np.ndarray, widths: tuple, work: tuple) -> None:
    """The widths are those of a row of the source and of the image."""
    (_, targets, sources, factors), (image, turned), lanes = along, work, len(starts)
    stride = uint64(lanes)
    for block in range(0, widths[0], LINE):
        for lane in range(lanes):
            read, written = uint64(starts[lane] + block), uint64(block * lanes + lane)
            for column in range(uint64(min(LINE, widths[0] - block))):
                image[written + column * stride] = vector[read + column]
    _clear(turned, widths[1] * lanes)
    for k in range(span[0], span[1]):
        places = sources[k, 0] * lanes, sources[k, 1] * lanes, sources[k, 2] * lanes, sources[k, 3] * lanes
        four = factors[k, 0], factors[k, 1], factors[k, 2], factors[k, 3]
        _add_four(turned, targets[k] * lanes, image, places, four, lanes)
    for block in range(0, widths[1], LINE):
        for lane in range(lanes):
            read, written = uint64(block * lanes + lane), uint64(lane * widths[1] + block)
            for column in range(uint64(min(LINE, widths[1] - block))):
                image[written + column] = turned[read + column * stride]


@kernel
def _across(across: tuple, source: tuple, vector: np.ndarray, row: int, charge: int, out: np.ndarray) -> None:
    (row_sources, row_factors, spans, targets, sources, factors), (offsets, column_charges) = across, source
    for move in range(len(spans)):
        factor, other = row_factors[row, move], row_sources[row, move]
        if factor != 0 and column_charges[other] >= 0:
            start, span = uint64(offsets[other]), spans[move, charge, column_charges[other]]
            for entry in range(uint64(span[0]), uint64(span[1])):
                out[targets[entry]] += factor * factors[entry] * vector[start + sources[entry]]


@kernel
def _image(moves: tuple, source: tuple, vector: np.ndarray, target: tuple, tile: np.ndarray, work: tuple) -> int:
    """Write the rows of the image one after the other into `work[0]`, and return their width."""
    (row_sources, row_factors), (diagonal_rows, diagonal_columns, firsts), along, across = moves
    (offsets, column_charges), image, rows = source, work[0], len(source[1])
    first = tile[0] % rows
    charge, source_charge, width = target[1][first], column_charges[first], target[0][first + 1] - target[0][first]
    starts, span = _starts(source, tile), along[0][charge, max(0, source_charge)]
    if source_charge >= 0 and span[0] < span[1]:
        _along(along, (span[0], span[1]), vector, starts, (offsets[first + 1] - offsets[first], width), work)
    else:
        _clear(image, len(starts) * width)
    room = row_sources.shape[1] + diagonal_rows.shape[1] + 3
    places, factors = terms = np.zeros(room, np.int64), np.zeros(room, row_factors.dtype)
    diagonal = np.empty(width, row_factors.dtype)
    for lane in range(len(starts)):
        row, at, count = tile[lane] % rows, lane * width, 0
        copy = starts[lane] - offsets[row]
        for move in range(row_sources.shape[1]):
            other = row_sources[row, move]
            if row_factors[row, move] != 0 and column_charges[other] == charge:
                places[count], factors[count] = copy + offsets[other], row_factors[row, move]
                count += 1
        _add_many(image, at, vector, terms, count, width)
        if source_charge == charge and diagonal_rows.shape[1]:
            for move in range(diagonal_rows.shape[1]):
                places[move], factors[move] = move * firsts[-1] + firsts[charge], diagonal_rows[row, move]
            _clear(diagonal, width)
            _add_many(diagonal, 0, diagonal_columns, terms, diagonal_rows.shape[1], width)
            written, read = uint64(at), uint64(starts[lane])
            for column in range(uint64(width)):
                image[written + column] += diagonal[column] * vector[read + column]
        if len(across[2]):
            _across(across, source, vector[copy:], row, charge, image[at:])
    return width


@kernel
def multiply(
    moves: tuple, source: tuple, vector: np.ndarray, target: tuple, out: np.ndarray, mix: tuple, tiles: np.ndarray
) -> None:
    """Vectors are flat. A shift needs the source to be the target."""
    (keep, scale, shift), room = mix, tiles.shape[1] * moves[1][2][-1]
    image, _ = work = np.empty(room, out.dtype), np.empty(room, out.dtype)
    for number in range(len(tiles)):
        width, starts = _image(moves, source, vector, target, tiles[number], work), _starts(target, tiles[number])
        for lane in range(len(starts)):
            read, start = uint64(lane * width), uint64(starts[lane])
            if shift == 0:
                for column in range(uint64(width)):
                    out[start + column] = keep * out[start + column] + scale * image[read + column]
            else:
                for column in range(uint64(width)):
                    shifted = image[read + column] - shift * vector[start + column]
                    out[start + column] = keep * out[start + column] + scale * shifted


@kernel
def overlaps_by_row(
    moves: tuple, source: tuple, ket: np.ndarray, target: tuple, bra: np.ndarray, tiles: np.ndarray
) -> np.ndarray:
    """For each row of the tiles, return its part of <bra| operator |ket>. Both are complex, or paired."""
    room, sums = tiles.shape[1] * moves[1][2][-1], np.zeros(tiles.size, np.complex128)
    work, parts = (np.empty(room, ket.dtype), np.empty(room, ket.dtype)), 16 // ket.itemsize
    image, left = work[0].view(np.complex128), bra.view(np.complex128)
    for number in range(len(tiles)):
        width, starts = _image(moves, source, ket, target, tiles[number], work) // parts, _starts(target, tiles[number])
        for lane in range(len(starts)):
            read, start, total = uint64(lane * width), uint64(starts[lane] // parts), 0j
            for column in range(uint64(width)):
                total += left[start + column].conjugate() * image[read + column]
            sums[number * tiles.shape[1] + lane] = total
    return sums
