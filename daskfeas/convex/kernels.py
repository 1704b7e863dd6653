"""The compiled passes of the ready-made families.

Constraint i owns rows `starts[i]` to `starts[i + 1]` of z = A x + b. Its value is a convex
function of all but the last of those rows, plus the last. Its *slopes* are a subgradient with
respect to z, so A' times them is one with respect to x.
"""

import math

import numpy as np

from daskfeas.core.arrays import Indices, Vector, kernel

Arrays = tuple[Indices, Indices, Vector]  # of CSR rows

_ONE = np.uint64(1)


@kernel
def affine(rows: Arrays, offsets: Vector, first: int, last: int, x: Vector, z: Vector) -> None:
    """Fill in rows `first` to `last` of z."""
    indptr, indices, data = rows
    for r in range(np.uint64(first), np.uint64(last)):
        total = 0.0
        for k in range(np.uint64(indptr[r]), np.uint64(indptr[r + _ONE])):
            total += data[k] * x[indices[k]]
        z[r] = total + offsets[r]


@kernel
def _norm(z: Vector, first: int, last: int, order: float, squared: bool) -> float:
    """Return the norm of z[first:last], and overwrite those entries with its slopes."""
    span = range(np.uint64(first), np.uint64(last))
    total = 0.0
    if order == 2:
        for r in span:
            total += z[r] * z[r]
        norm = total if squared else math.sqrt(total)
        factor = 2.0 if squared else 1 / norm if norm else 0.0
        for r in span:
            z[r] *= factor
        return norm
    peak, largest = np.uint64(first), 0.0
    for r in span:
        total += abs(z[r])
        if abs(z[r]) > largest:
            peak, largest = r, abs(z[r])
    if not 0 < total < math.inf:
        return total
    if order == 1 or order == math.inf:
        for r in span:
            z[r] = np.sign(z[r]) if order == 1 or r == peak else 0.0
        return total if order == 1 else largest
    total = 0.0
    for r in span:
        total += (abs(z[r]) / largest) ** order
    for r in span:
        z[r] = np.sign(z[r]) * (abs(z[r]) / largest) ** (order - 1) * total ** (1 / order - 1)
    return float(largest * total ** (1 / order))


@kernel
def norms(z: Vector, starts: Indices, order: float, squared: bool) -> Vector:
    """Return each constraint's value, and overwrite z with the slopes."""
    values = np.empty(len(starts) - 1)
    for i in range(len(values)):
        last = starts[i + 1] - 1
        values[i] = _norm(z, starts[i], last, order, squared) + z[last]
        z[last] = 1.0
    return values


@kernel
def _merge(
    rows: Arrays, slopes: Vector, first: int, last: int, place: Indices, out: Arrays, size: int
) -> int:
    """Append the rows' weighted sum to the `size` entries of `out`, and return the new size.

    `place` is where each column is in `out`, and -1 before and after.
    """
    indptr, indices, data = rows
    _, columns, sums = out
    begin = size
    for r in range(np.uint64(first), np.uint64(last)):
        if slopes[r] != 0:
            for k in range(np.uint64(indptr[r]), np.uint64(indptr[r + _ONE])):
                j = indices[k]
                if place[j] < 0:
                    place[j], columns[size], sums[size] = size, j, 0.0
                    size += 1
                sums[np.uint64(place[j])] += slopes[r] * data[k]
    for k in range(begin, size):
        place[columns[k]] = -1
    return size


@kernel
def subgradients(
    rows: Arrays, starts: Indices, slopes: Vector, chosen: Indices, columns: int
) -> Arrays:
    """Return one row for each chosen constraint, with distinct but unsorted columns."""
    room = 0
    for i in chosen:
        room += min(rows[0][starts[i + 1]] - rows[0][starts[i]], columns)
    out = np.zeros(len(chosen) + 1, np.int64), np.empty(room, np.uint32), np.empty(room)
    place, ends = np.full(columns, -1), out[0]
    for k, i in enumerate(chosen):
        ends[k + 1] = _merge(rows, slopes, starts[i], starts[i + 1], place, out, ends[k])
    return ends, out[1][: ends[-1]], out[2][: ends[-1]]


@kernel
def magnitudes(
    rows: Arrays, offsets: Vector, starts: Indices, slopes: Vector, chosen: Indices, x: Vector
) -> Vector:
    """Return |slopes|' (|A| |x| + |b|) for each chosen constraint."""
    indptr, indices, data = rows
    out = np.zeros(len(chosen))
    for place, i in enumerate(chosen):
        for r in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            total = abs(offsets[r])
            for k in range(np.uint64(indptr[r]), np.uint64(indptr[r + _ONE])):
                total += abs(data[k] * x[indices[k]])
            out[place] += abs(slopes[r]) * total
    return out


@kernel
def sweep(
    rows: Arrays,
    offsets: Vector,
    starts: Indices,
    order: float,
    squared: bool,
    x: Vector,
    cutoff: float,
    relaxation: float,
    margin: float,
    lower: Vector,
    upper: Vector,
) -> None:
    """See `Family.sweep`."""
    z, place = np.empty(len(offsets)), np.full(len(x), -1)
    out = np.zeros(1, np.int64), np.empty(len(x), np.uint32), np.empty(len(x))
    empty, columns, normal = out
    for i in range(len(starts) - 1):
        first, last = starts[i], starts[i + 1] - 1
        affine(rows, offsets, first, last + 1, x, z)
        value = _norm(z, first, last, order, squared) + z[last]
        if not cutoff <= value < math.inf:
            continue
        z[last], squares = 1.0, 0.0
        size = _merge(rows, z, first, last + 1, place, out, empty[0])
        for k in range(size):
            squares += normal[k] * normal[k]
        factor = relaxation * (value / squares + margin / math.sqrt(squares)) if squares else 0.0
        for k in range(size):
            j = columns[k]
            x[j] = min(max(x[j] - factor * normal[k], lower[j]), upper[j])


@kernel
def lengths(indptr: Indices, data: Vector) -> Vector:
    """Return the Euclidean norm of each row."""
    out = np.empty(len(indptr) - 1)
    for i in range(len(out)):
        total = 0.0
        for k in range(np.uint64(indptr[i]), np.uint64(indptr[i + 1])):
            total += data[k] * data[k]
        out[i] = math.sqrt(total)
    return out


@kernel
def weighted_sum(rows: Arrays, weights: Vector, columns: int) -> Vector:
    """Return the sum of the rows, each times its weight."""
    indptr, indices, data = rows
    out = np.zeros(columns)
    for i in range(len(weights)):
        for k in range(np.uint64(indptr[i]), np.uint64(indptr[i + 1])):
            out[indices[k]] += weights[i] * data[k]
    return out
