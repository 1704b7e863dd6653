"""A block of rows of a product, as the blocks of its factors, outermost first.

The factors are applied in turn and never multiplied out, so composing two blurs adds their
nonzeros where the product of Özaktaş (1998), chapter 6, would multiply them.
"""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from daskfeas.core.arrays import Indices, Vector, frozen, kernel
from daskfeas.imaging.checks import Array, Flags
from daskfeas.imaging.factors import Factor
from daskfeas.linear import kernels
from daskfeas.linear.blocks import Block

Chain: TypeAlias = Sequence[Block]


def rows_read_by(outer: Block, factor: Factor) -> Block:
    """Return `factor` with the rows before and after those that `outer` reads left empty."""
    used = outer.indices if len(outer.indices) else np.zeros(1, int)
    start, stop = int(used.min()), int(used.max()) + 1
    part = factor.rows(start, stop)
    indptr = np.pad(part.indptr, (start, outer.columns - stop), mode="edge")
    return Block(indptr, part.indices, part.data, part.columns)


def forward(chain: Chain, x: Vector) -> Vector:
    for block in reversed(chain):
        x = block.csr() @ x
    return x


def backward(chain: Chain, y: Vector) -> Vector:
    for block in chain:
        y = block.csr().T @ y
    return y


def observe(planes: Array, *chain: Block) -> Array:
    return np.array([forward(chain, plane) for plane in planes])


def row_sums(*chain: Block) -> Vector:
    return forward(chain, np.ones(chain[-1].columns))


def column_squares(chain: Chain, weights: Vector) -> Vector:
    """Return the diagonal of H' diag(weights) H; for a product, without its cross terms."""
    for block in chain:
        weights = kernels.column_squares(*block.arrays, frozen(weights), block.columns)
    return weights


def is_live(*chain: Block) -> Flags:
    """Return which rows depend on any pixel at all."""
    live: Flags = np.ones(chain[-1].columns, np.bool_)
    for block in reversed(chain):
        live = _reads_any(block.indptr, block.indices, live)
    return live


@kernel
def _reads_any(indptr: Indices, indices: Indices, live: Flags) -> Flags:
    out = np.zeros(len(indptr) - 1, np.bool_)
    for i in range(len(out)):
        for k in range(indptr[i], indptr[i + 1]):
            if live[indices[k]]:
                out[i] = True
                break
    return out
