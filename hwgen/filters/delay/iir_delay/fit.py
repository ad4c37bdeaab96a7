"""The squared error of a recursive fractional delay, as a function of its denominator alone.

For a given Q the best numerator is a linear least-squares fit, so it is projected out (Golub and
Pereyra). That of an all-pass is Q reversed. The unknowns are `denominator[:, 1:]`, row by row.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hwgen.dsp.response import Floats
from hwgen.filters.delay.error import gauss_nodes
from hwgen.filters.delay.iir_delay.response import Complex, RationalDelay, spectrum, waves


@dataclass(frozen=True, kw_only=True)
class Shape:
    bandwidth: float
    numerator_order: int
    denominator_order: int
    nominal_delay: float
    degree: int
    denominator_degree: int
    pole_limit: float = 0.99
    allpass: bool = False

    @property
    def no_feedback(self) -> Floats:
        denominator = np.zeros((self.denominator_degree + 1, self.denominator_order + 1))
        denominator[0, 0] = 1
        return denominator


class Linearised(NamedTuple):
    """After a small step of the unknowns, the cost is |residual + jacobian @ step|**2."""

    filter: RationalDelay
    residual: Floats
    jacobian: Floats

    @property
    def cost(self) -> float:
        return float(self.residual @ self.residual)


def stacked(values: Complex) -> Floats:
    return np.concatenate([values.real, values.imag])


def upper_root(matrix: Floats) -> Floats:
    """Triangular, and with |this @ x| = |matrix @ x|."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def slopes(frequencies: Floats, delays: Floats, rows: int, taps: range, scale: Complex) -> Complex:
    """`scale` times z**-n t**k. A row for each grid point, a column for each (k, n)."""
    by_tap = waves(frequencies, taps.stop)[:, None, None, taps.start :]
    by_power = (scale[:, :, None] * np.vander(delays, rows, increasing=True))[..., None]
    return np.asarray((by_power * by_tap).reshape(scale.size, -1))


@dataclass(frozen=True, eq=False)
class Fit:
    """`restraint` weighs the gain above the band and log |Q|, which cost word length.

    `steadiness` weighs how much Q varies with the delay. With `emphasis`, which scales the
    weight of each point, the grid is a denser one that includes the ends, as a peak error needs.
    """

    shape: Shape
    restraint: float
    steadiness: float = 0
    emphasis: Floats | float | None = None

    @cached_property
    def _nodes(self) -> tuple[tuple[Floats, Floats], tuple[Floats, Floats]]:
        shape = self.shape
        count = shape.numerator_order + min(shape.denominator_order, 12)
        if self.emphasis is None:
            by_delay = gauss_nodes(-0.5, 0.5, shape.degree + 6)
            return gauss_nodes(0, shape.bandwidth, 3 * count // 2 + 16), by_delay
        band = shape.bandwidth * np.sin(np.linspace(0, np.pi / 2, 3 * count + 16))
        delays = np.cos(np.linspace(0, np.pi, 3 * shape.degree + 4)) / 2
        by_frequency, by_delay = ((x, np.full(len(x), 1 / len(x))) for x in (band, delays))
        return by_frequency, by_delay

    @property
    def grid(self) -> tuple[Floats, Floats]:
        return self._nodes[0][0], self._nodes[1][0]

    @cached_property
    def circle(self) -> tuple[Floats, Floats]:
        """Frequencies up to Nyquist, and the roots of their weights. The poles lie near the top."""
        count = 24 + self.shape.denominator_order
        parts = [(0, self.shape.bandwidth), (self.shape.bandwidth, 1)]
        nodes = [(*gauss_nodes(low, high, count), high - low) for low, high in parts]
        roots = [np.sqrt(weights * width) for _, weights, width in nodes]
        return np.concatenate([each[0] for each in nodes]), np.concatenate(roots)

    def points(self, above: float) -> tuple[Floats, Floats, Complex]:
        """Frequencies, root weights and targets: the band, then what lies above with a target 0."""
        (inside, weights), (delays, delay_weights) = self._nodes
        shape = self.shape
        count = 24 + round(1.5 * shape.numerator_order * (1 - shape.bandwidth))
        outside, outside_weights = gauss_nodes(shape.bandwidth, 1, count)
        outside_weights = outside_weights * (1 - shape.bandwidth) * above**2
        squares = np.outer(np.r_[weights, outside_weights], delay_weights)
        squares[: len(inside)] *= 1 if self.emphasis is None else self.emphasis
        frequencies = np.r_[inside, outside]
        target = np.exp(-1j * np.pi * np.outer(frequencies, shape.nominal_delay + delays))
        target[len(inside) :] = 0
        return frequencies, np.sqrt(squares), target

    def linearised(self, denominator: Floats, *, levy: bool = False) -> Linearised:
        """With `levy`, the error is (P - target Q) over the present Q, which is linear."""
        errors = self._allpass if self.shape.allpass else self._projected
        filter, residual, jacobian = errors(denominator, levy)
        more, more_slopes = self._penalties(denominator)
        return Linearised(filter, np.r_[residual, more], np.vstack([jacobian, more_slopes]))

    def relative_change(self, denominator: Floats) -> Floats:
        """Triangular: |this @ step| is the rms of the change of Q over Q, round the circle."""
        return upper_root(stacked(self._relative_slopes(denominator)[0]))

    def _relative_slopes(self, denominator: Floats) -> tuple[Complex, Floats]:
        """Weighted slopes of log Q, and its weighted real part."""
        (frequencies, roots), (rows, taps) = self.circle, denominator.shape
        delays, weights = gauss_nodes(-0.5, 0.5, rows)
        q, roots = spectrum(denominator, frequencies, delays), np.outer(roots, np.sqrt(weights))
        change = slopes(frequencies, delays, rows, range(1, taps), roots / q)
        return change, (roots * np.log(np.abs(q))).ravel()

    def _penalties(self, denominator: Floats) -> tuple[Floats, Floats]:
        change, level = self._relative_slopes(denominator)
        residuals, jacobians = [self.restraint * level], [self.restraint * change.real]
        frequencies, roots = self.circle
        z = waves(frequencies, denominator.shape[1])
        middle, order = z @ denominator[0], z.shape[1] - 1
        for power in range(1, len(denominator) if self.steadiness else 0):
            weight, ratio = self.steadiness * roots / 2**power, z @ denominator[power] / middle
            block = np.zeros((len(z), len(denominator), order), complex)
            block[:, power] = z[:, 1:] * (weight / middle)[:, None]
            block[:, 0] = -ratio[:, None] * block[:, power]
            residuals.append(stacked(weight * ratio))
            jacobians.append(stacked(block.reshape(len(z), -1)))
        return np.concatenate(residuals), np.vstack(jacobians)

    def _allpass(self, denominator: Floats, levy: bool) -> Linearised:
        """The complex error is 2 sin(arg Q - w t / 2)."""
        (frequencies, delays), (rows, taps) = self.grid, denominator.shape
        roots = 2 * self.points(0)[1][: len(frequencies)]
        q = spectrum(denominator, frequencies, delays)
        turn = np.exp(-0.5j * np.pi * np.outer(frequencies, delays)) / np.abs(q)
        scale = roots * (turn if levy else (q * turn).real / q)
        filter = RationalDelay(denominator[:, ::-1], denominator, self.shape.nominal_delay)
        jacobian = slopes(frequencies, delays, rows, range(1, taps), scale).imag
        return Linearised(filter, (roots * (q * turn).imag).ravel(), jacobian)

    def _projected(self, denominator: Floats, levy: bool) -> Linearised:
        from scipy.linalg import cho_factor, cho_solve

        shape, (delays, weights) = self.shape, self._nodes[1]
        frequencies, roots, target = self.points(self.restraint)
        q = spectrum(denominator, frequencies, delays)
        scale = roots / q
        # Both bases are made nearly orthonormal, or the normal equations would lose the digits.
        z = waves(frequencies, shape.numerator_order + 1)
        typical = np.linalg.norm(scale, axis=1)[:, None]
        to_taps = np.linalg.inv(upper_root(stacked(typical * z)))
        powers = np.vander(delays, shape.degree + 1, increasing=True)
        to_powers = np.linalg.inv(upper_root(np.sqrt(weights)[:, None] * powers))
        by_delay, scaled = powers @ to_powers, scale.T[:, :, None] * (z @ to_taps)
        basis = np.concatenate([scaled.real, scaled.imag], axis=1)
        pairs = by_delay[:, :, None] * by_delay[:, None, :]
        gram = np.tensordot(pairs, basis.mT @ basis, axes=(0, 0)).transpose(0, 2, 1, 3)
        factor = cho_factor(gram.reshape(len(to_taps) * len(to_powers), -1), check_finite=False)

        def fitted(values: Complex) -> tuple[Floats, Floats]:
            """For each column of [frequency, delay, column]: coefficients, and what is left."""
            given = stacked(values).transpose(1, 0, 2)
            moments = np.tensordot(by_delay, basis.mT @ given, axes=(0, 0))
            flat = moments.reshape(-1, values.shape[2])
            found = cho_solve(factor, flat, check_finite=False).reshape(moments.shape)
            left = given - basis @ np.tensordot(by_delay, found, axes=1)
            return found, left.reshape(-1, values.shape[2])

        found, left = fitted((roots * target)[:, :, None])
        numerator = to_powers @ found[:, :, 0] @ to_taps.T
        response = target if levy else spectrum(numerator, frequencies, delays) / q
        rows, taps = denominator.shape
        change = slopes(frequencies, delays, rows, range(1, taps), scale * response)
        filter = RationalDelay(numerator, denominator, shape.nominal_delay)
        return Linearised(filter, left[:, 0], fitted(change.reshape(*q.shape, -1))[1])
