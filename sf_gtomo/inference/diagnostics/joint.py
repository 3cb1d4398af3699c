"""Streaming diagnostics for shots of one joint measurement, such as heterodyne.

The tests use w_i = L^-1 (y_i - ybar), shape (d,), where ybar and L L^T are the mean and covariance
of the first block. If the shots are independent and Gaussian, as docs/proof.md assumes, so is every
linear function of the w_i. Shape is tested along five directions in each mode's plane, correlation
along each axis, and drift on the moments of stretches. The tests share one false-alarm level.
"""

from __future__ import annotations

import copy
import functools
import math
import operator

import numpy as np
from scipy.linalg import solve_triangular

from sf_gtomo.gaussian.symplectic import Array
from sf_gtomo.inference.diagnostics.clipping import Edge
from sf_gtomo.inference.diagnostics.correlation import Lags
from sf_gtomo.inference.diagnostics.drift import segment_findings
from sf_gtomo.inference.diagnostics.frame import dependent_columns, whitening_frame
from sf_gtomo.inference.diagnostics.shape import (
    GLITCH,
    MIN_SHAPE_ROWS,
    Shape,
    outlier_findings,
    row_products,
)
from sf_gtomo.inference.diagnostics.significance import score_limit
from sf_gtomo.inference.finding import Finding
from sf_gtomo.inference.risk import JOINT_SHOTS
from sf_gtomo.measurement.blocks import BlockSums
from sf_gtomo.measurement.moments import Moments

_BLOCK_VALUES = 2**17
_MIN_SEGMENTS = 16
_GRAM_CONDITION = 1e6


class JointMonitor:
    """Watches a stream of shots for a non-Gaussian shape, correlation, drift and clipping.

    Memory does not grow with the shots, and the outcome does not depend on how they are chunked.
    Shots are whitened by the first block, so scale and squeezing do not matter.

    >>> monitor = JointMonitor()
    >>> monitor.add(np.random.default_rng(0).uniform(size=(1000, 2)))
    >>> [finding.name for finding in monitor.findings(0.01)]
    ['shape']
    """

    def __init__(self) -> None:
        self._tally: _Tally | None = None
        self._completed: _Tally | None = None
        self._block = np.empty((0, 0))
        self._filled = 0

    def add(self, chunk: Array) -> None:
        """Take in the next shots, shape (rows, d)."""
        width, self._completed = chunk.shape[1], None
        if not self._block.size:
            self._block = np.empty((width, max(_BLOCK_VALUES // width, 4096, 8 * width)))
        start, capacity = 0, self._block.shape[1]
        while start < len(chunk):
            rows = chunk[start : start + capacity - self._filled]
            self._block[:, self._filled : self._filled + len(rows)] = rows.T
            start, self._filled = start + len(rows), self._filled + len(rows)
            if self._filled == capacity:
                self._tally = self._tally or _Tally(self._block)
                self._tally.add(self._block)
                self._filled = 0

    def findings(self, level: float) -> list[Finding]:
        """Return what is wrong so far. Clean shots give any finding with chance at most `level`."""
        if self._tally is None and not self._filled:
            return []
        return self._complete().findings(level)

    def moments(self) -> Moments:
        """Return the moments of all shots so far, of which there must be at least one."""
        return self._complete().moments()

    def blocks(self) -> BlockSums:
        """Return sums over consecutive stretches of all shots so far."""
        return self._complete().blocks

    def shapes(self) -> tuple[Array, Array, int]:
        """Return the directions (C, d) that are watched, their skewness and excess kurtosis
        (2, C), and the shots behind these."""
        tally = self._complete()
        half = len(tally.whiten) // 2
        x, p = tally.whiten[:half], tally.whiten[half : 2 * half]
        directions = np.vstack([tally.whiten, x + p, x - p, x + (math.sqrt(2) - 1) * p])
        return directions, tally.shape_sums[0] / max(tally.shape_rows, 1), tally.shape_rows

    def _complete(self) -> _Tally:
        if self._completed is None:
            rest = self._block[:, : self._filled]
            self._completed = copy.deepcopy(self._tally) or _Tally(rest)
            if self._filled:
                self._completed.add(rest)
        return self._completed


class _Tally:
    """The running statistics of blocks of shape (d, rows), in the frame that whitens the first."""

    def __init__(self, first: Array) -> None:
        width, rows = first.shape
        moments = Moments.of(first.T)
        self.centre, self.frame = moments.mean[:, None], whitening_frame(moments)
        self.whiten = solve_triangular(self.frame, np.eye(width), lower=True)
        self.places = [f"column {index + 1}" for index in range(width)]
        half = width // 2
        self.places += 3 * [f"columns {i + 1} and {i + half + 1} combined" for i in range(half)]
        self.edges = [(Edge(-1), Edge(1)) for _ in range(width)]
        self.segments: list[Moments] = []
        self.segment_rows = max(rows // _MIN_SEGMENTS, min(rows // 2, 8), 1)
        self.blocks = BlockSums(self.frame)
        self.lags: Lags | None = None
        self.rows = self.shape_rows = 0
        self.shape_sums = np.zeros((2, 2, len(self.places)))
        self.outlier = (0.0, "")

    def add(self, block: Array) -> None:
        extremes = zip(self.edges, block, block.min(axis=1), block.max(axis=1), strict=True)
        for (low, high), column, least, greatest in extremes:
            if -least > low.next_value:
                low.add(column)
            if greatest > high.next_value:
                high.add(column)
        white = self.whiten @ (block - self.centre)
        self._extend_segments(white)
        self.blocks.add(white)
        self._add_shape(white)

    def _extend_segments(self, white: Array) -> None:
        """Keep the moments of 16 to 32 equal stretches, merging neighbours as the record grows."""
        start = 0
        while start < white.shape[1]:
            room = -self.segments[-1].count % self.segment_rows if self.segments else 0
            if not room and len(self.segments) == 2 * _MIN_SEGMENTS:
                self.segments = list(map(operator.add, self.segments[::2], self.segments[1::2]))
                self.segment_rows *= 2
            piece = _moments(white[:, start : start + (room or self.segment_rows)])
            self.segments.append(self.segments.pop() + piece if room else piece)
            start += piece.count

    def _add_shape(self, white: Array) -> None:
        width, rows = white.shape
        half = width // 2
        channels = np.empty((width + 3 * half, rows), dtype=np.float32)
        np.clip(white, -GLITCH, GLITCH, out=channels[:width], casting="same_kind")
        channels[:width] -= channels[:width].mean(axis=1, keepdims=True)
        # Five directions in the plane of a mode fix all its third and fourth moments. The last, at
        # 22.5 degrees, sees a kurtosis that follows sin(4 angle) and vanishes along the others.
        x, p = channels[:half], channels[half : 2 * half]
        plus, minus, oblique = channels[width:].reshape(3, half, rows)
        np.add(x, p, out=plus)
        np.subtract(x, p, out=minus)
        np.multiply(p, math.sqrt(2) - 1, out=oblique)
        oblique += x
        squares = channels * channels
        second = row_products(channels, channels)
        lags = Lags.of(channels[:width], second[:width])
        self.lags = lags if self.lags is None else self.lags + lags
        if rows >= MIN_SHAPE_ROWS:
            higher = [row_products(squares, channels), row_products(squares, squares)]
            shape = Shape.of(float(rows), np.array([0 * second, second, *higher]))
            self.shape_sums += [rows * shape.sizes, math.sqrt(rows) * shape.scores]
            self.shape_rows += rows
        far = np.sqrt(squares[:width].max(axis=1) * (rows - 1) / np.maximum(second[:width], 1e-30))
        if far.max() > self.outlier[0]:
            column = int(far.argmax())
            shot = self.rows + int(squares[column].argmax()) + 1
            self.outlier = float(far[column]), f"shot {shot:,} of {self.places[column]}"
        self.rows += rows

    def moments(self) -> Moments:
        white = functools.reduce(operator.add, self.segments).transformed(self.frame)
        return Moments(white.count, white.mean + self.centre[:, 0], white.scatter_root)

    def findings(self, level: float) -> list[Finding]:
        moments, levels = self.moments(), JOINT_SHOTS.of(level)
        outliers = outlier_findings(
            self.outlier[0], moments.count * len(self.edges), self.outlier[1], levels["outliers"]
        )
        dependent = dependent_columns(moments)
        if moments.count > len(dependent) + 3 and dependent.any() and not outliers:
            column = dependent.argmax() + 1
            message = f"Column {column} carries no noise of its own: it is constant, or a copy."
            return [Finding("shape", message)]
        return [
            *self._clipping_findings(moments, levels["clipping"]),
            *outliers,
            *self._shape_findings(levels["shape"]),
            *(self.lags.findings(self.places, levels["correlation"]) if self.lags else []),
            *segment_findings(self.segments, levels["drift"]),
        ]

    def _shape_findings(self, level: float) -> list[Finding]:
        if not self.shape_rows:
            return []
        sizes, scores = self.shape_sums
        shape = Shape(sizes / self.shape_rows, scores / math.sqrt(self.shape_rows))
        strength = shape.strength
        if strength.max() <= score_limit(level, strength.size):
            return []
        kind, channel = map(int, np.unravel_index(strength.argmax(), strength.shape))
        return [shape.finding((kind, channel), self.places[channel])]

    def _clipping_findings(self, moments: Moments, level: float) -> list[Finding]:
        deviations = np.linalg.norm(moments.factor, axis=1)
        piles = [
            (edge.log_chance(moments.mean[column], deviations[column]), column, edge)
            for column, pair in enumerate(self.edges)
            for edge in pair
        ]
        log_chance, column, edge = min(piles, key=operator.itemgetter(0))
        if log_chance >= math.log(level / len(piles)):
            return []
        return [edge.finding(moments.count, self.places[column])]


def _moments(white: Array) -> Moments:
    """Return the moments of (d, rows) shots, by a fast route if they are still roughly white."""
    rows = white.shape[1]
    mean = white.mean(axis=1)
    products = white @ white.T if len(white) > 4 else row_products(white[:, None], white)
    values, vectors = np.linalg.eigh(products - rows * np.outer(mean, mean))
    if values[0] * _GRAM_CONDITION > np.trace(products):
        return Moments(rows, mean, vectors * np.sqrt(values))
    return Moments.of(white.T)
