"""Sums over consecutive blocks of a stream of shots, in bounded memory."""

from __future__ import annotations

import copy

import numpy as np

from sf_gtomo.gaussian.symplectic import Array

_MOST_BLOCKS, _FEWEST_BLOCKS = 1024, 64
_HELD_VALUES = 2**18


class BlockSums:
    """The `counts` (B,), `firsts` (B, d) and `seconds` (B, d, d) of z = `frame`^-1 (y - centre).

    All blocks but the last are equally long. When they are too many, neighbours merge. The frame
    should roughly whiten the shots, so that the raw sums lose no digits.
    """

    def __init__(self, frame: Array) -> None:
        self.frame, width = frame, len(frame)
        self._room = min(max(_HELD_VALUES // width**2, _FEWEST_BLOCKS), _MOST_BLOCKS) // 2 * 2
        self._firsts = np.zeros((self._room, width))
        self._seconds = np.zeros((self._room, width, width))
        self._length, self.count = 1, 0

    @property
    def counts(self) -> Array:
        """The shots in each block."""
        return np.diff(np.arange(0, self.count, self._length), append=self.count).astype(float)

    @property
    def firsts(self) -> Array:
        """Each block's sum of z."""
        return self._firsts[: -(-self.count // self._length)]

    @property
    def seconds(self) -> Array:
        """Each block's sum of z z^T."""
        return self._seconds[: -(-self.count // self._length)]

    def transformed(self, matrix: Array) -> BlockSums:
        """Return a view of the same sums as those of the shots `matrix` @ y."""
        other = copy.copy(self)
        other.frame = matrix @ self.frame
        return other

    def add(self, white: Array) -> None:
        """Take in the next z, shape (d, rows)."""
        rows = white.shape[1]
        while self.count + rows > self._room * self._length:
            self._length *= 2
            for sums in (self._firsts, self._seconds) if self.count else ():
                sums[: self._room // 2] = sums[::2] + sums[1::2]
                sums[self._room // 2 :] = 0
        head = min(-self.count % self._length, rows)
        tail = rows - (rows - head) % self._length
        for part in (white[:, :head], white[:, head:tail], white[:, tail:]):
            if part.size:
                length = min(self._length, part.shape[1])
                blocks = part.reshape(len(part), -1, length).transpose(1, 0, 2)
                first = self.count // self._length
                self._firsts[first : first + len(blocks)] += blocks.sum(axis=2)
                self._seconds[first : first + len(blocks)] += _products(blocks)
                self.count += part.shape[1]


def _products(blocks: Array) -> Array:
    """Return Z Z^T for each Z in `blocks` (B, d, rows)."""
    if blocks.shape[1] > 4:
        return blocks @ blocks.transpose(0, 2, 1)
    # For so few rows, inner products are several times faster than a matrix product.
    return (blocks[:, :, None, None, :] @ blocks[:, None, :, :, None])[..., 0, 0]
