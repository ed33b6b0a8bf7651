"""Polynomial interpolation, and its use to evaluate an orbit at dense times cheaply."""

from collections.abc import Callable

import numpy as np

from orbitcal.arrays import SECONDS_PER_DAY, Floats, Ints

#: A function of times (n,) and piece numbers (n,), smooth in time within a piece. Gives (k, n).
Piecewise = Callable[[Floats, Ints], Floats]

#: In low orbit, six nodes at this step give a position to 1 cm and a field to 0.001 nT.
_STEP_S = 15.0
_STENCIL = np.arange(-2, 4)
#: A node's key holds its piece in the high bits and its step in the low ones.
_STEP_BITS = 40
_CHUNK = 2**13


def lagrange_weights(nodes: Floats | Ints, at: Floats) -> Floats:
    """(node, n): the weights that evaluate the polynomial through ``nodes``."""
    weights = np.ones((len(nodes), len(at)))
    distances = at - nodes[:, None]
    for index, node in enumerate(nodes):
        others = [other for other in range(len(nodes)) if other != index]
        for other in others:
            weights[index] *= distances[other]
        weights[index] /= np.prod(node - nodes[others])
    return weights


def through_grid(function: Piecewise, time_unix_s: Floats, piece: Ints) -> Floats:
    """``function(time_unix_s, piece)``, interpolated from a grid if that saves work.

    Each piece has nodes of its own, so that a jump between two pieces is not smeared.
    """
    steps = np.floor(time_unix_s / _STEP_S)
    keys = (piece << _STEP_BITS) + steps.astype(np.int64) + 2 ** (_STEP_BITS - 1)
    occupied = keys[np.diff(keys, prepend=-1) != 0]
    if 2 * len(occupied) >= len(keys):
        return function(time_unix_s, piece)
    nodes = np.unique(occupied[:, None] + _STENCIL)
    node_piece, node_steps = np.divmod(nodes, 2**_STEP_BITS)
    table = function((node_steps - 2.0 ** (_STEP_BITS - 1)) * _STEP_S, node_piece)

    values = np.empty((len(table), len(keys)))
    for start in range(0, len(keys), _CHUNK):
        part = slice(start, start + _CHUNK)
        weights = lagrange_weights(_STENCIL, (time_unix_s[part] - steps[part] * _STEP_S) / _STEP_S)
        neighbours = np.searchsorted(nodes, keys[part]) + _STENCIL[:, None]
        np.einsum("kjn,jn->kn", table.take(neighbours, axis=1), weights, out=values[:, part])
    # Beside the end of what is known, a node may lack a value that the sample has. And at
    # midnight, a leap second may put a step between two nodes.
    reach_s = _STENCIL[-1] * _STEP_S
    at_midnight = (time_unix_s + reach_s) % SECONDS_PER_DAY < 2 * reach_s
    if (unsafe := at_midnight | np.isnan(values).any(axis=0)).any():
        values[:, unsafe] = function(time_unix_s[unsafe], piece[unsafe])
    return values
