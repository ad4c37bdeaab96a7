"""Least-squares and minimax fits of a response that varies with tuning parameters.

A response is sampled on a grid, one row a frequency and one column a setting of the parameters.
It is modelled as `frequency_basis @ coefficients @ parameter_basis.T`. Both bases are made
orthonormal on the grid first: normal equations in raw powers and cosines lose the digits.

A `Part` has the same frequencies at every setting. A `Surface` is a real response whose
frequencies and weights may differ from one setting to the next.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from hwgen.dsp.response import Floats

# Directions that the grid can hardly see would only add gain outside the band.
_RANK_CUTOFF = 1e-11
_MAX_LAWSON_STEPS = 250
_LAWSON_GAP = 1.005
_MAX_NEWTON_STEPS = 80
_STEP_SHARE = 0.98
_RIDGE = 1e-12

Powers = tuple[tuple[int, ...], ...]
"""For each term of a polynomial, the power of each parameter."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Part:
    """One real component of a response, such as its real or its imaginary part."""

    frequency_basis: Floats
    parameter_basis: Floats
    target: Floats


def fit_least_squares(part: Part, frequency_weights: Floats, parameter_weights: Floats) -> Floats:
    """The coefficients with the least weighted sum of squared errors."""
    rows, columns = np.sqrt(frequency_weights)[:, None], np.sqrt(parameter_weights)[:, None]
    left, from_left = _orthonormal(rows * part.frequency_basis)
    right, from_right = _orthonormal(columns * part.parameter_basis)
    return from_left @ (left.T @ (rows * part.target * columns.T) @ right) @ from_right.T


def fit_minimax(parts: Sequence[Part]) -> list[Floats]:
    """The coefficients of each part that give the least peak of their joint error.

    Lawson's iteration: least squares, with each point's weight multiplied by its last error. The
    weighted rms error is a lower bound on the best peak, which tells when to stop.
    """
    lefts = [_orthonormal(part.frequency_basis) for part in parts]
    rights = [_orthonormal(part.parameter_basis) for part in parts]
    weights = np.ones_like(parts[0].target)
    errors = [part.target for part in parts]
    fits = [
        np.zeros((a.shape[1], b.shape[1])) for (a, _), (b, _) in zip(lefts, rights, strict=True)
    ]
    best, best_peak = list(fits), np.inf
    for _ in range(_MAX_LAWSON_STEPS):
        for index, part in enumerate(parts):
            left, right = lefts[index][0], rights[index][0]
            fits[index] = fits[index] + _correction(left, right, weights, errors[index])
            errors[index] = part.target - left @ fits[index] @ right.T
        size = np.sqrt(np.sum(np.square(errors), axis=0))
        if size.max() < best_peak:
            best, best_peak = list(fits), size.max()
        if best_peak <= max(_LAWSON_GAP * np.sqrt(np.average(size**2, weights=weights)), 1e-13):
            break
        weights = weights * size
        # The floor lets a point regain weight, and keeps the equations well conditioned.
        weights = np.maximum(weights / weights.max(), 1e-8)
    return [
        from_left @ fit @ from_right.T
        for fit, (_, from_left), (_, from_right) in zip(best, lefts, rights, strict=True)
    ]


def powers_up_to(parameters: int, degree: int, total_degree: int | None = None) -> Powers:
    """The terms of at most `degree` in each parameter, lowest total degree first."""
    terms = sorted(product(range(degree + 1), repeat=parameters), key=sum)
    return tuple(term for term in terms if total_degree is None or sum(term) <= total_degree)


def monomials(settings: Floats, powers: Powers) -> Floats:
    """A row for each row of `settings`, and a column for each term."""
    return np.asarray(np.prod(settings[:, None, :] ** np.array(powers), axis=2), dtype=float)


@dataclass(frozen=True, eq=False, kw_only=True)
class Surface:
    """Coefficients have a row for each term in the parameters, and a column for each wave."""

    waves: Floats
    """By setting, frequency and wave."""
    terms: Floats
    """By setting and term."""
    target: Floats
    """By setting and frequency, as are all weights and errors."""

    def response(self, coefficients: Floats) -> Floats:
        return np.asarray((self.waves @ (self.terms @ coefficients)[:, :, None])[:, :, 0])

    def error(self, coefficients: Floats) -> Floats:
        return self.response(coefficients) - self.target

    def moments(self, values: Floats) -> Floats:
        """The transpose of `response`."""
        return np.asarray(self.terms.T @ (values[:, None, :] @ self.waves)[:, 0, :])

    def gram(self, weights: Floats) -> Floats:
        """The weighted sum of the squared response, as a form in the flattened coefficients."""
        scaled = (w * root[:, None] for w, root in zip(self.waves, np.sqrt(weights), strict=True))
        return _joined(self.terms, np.array([waves.T @ waves for waves in scaled]))

    def least_squares(self, weights: Floats) -> Floats:
        """The coefficients with the least weighted sum of squared errors."""
        terms, from_terms = _orthonormal(self.terms)
        surface = replace(self, terms=terms)
        moments = surface.moments(weights * self.target)
        fit = _solver(surface.gram(weights))(moments.ravel())
        return from_terms @ fit.reshape(moments.shape)

    def minimax(self, slack: Floats | float = 0.0, gap: float = 1e-3) -> Floats:
        """The coefficients with the least peak of `abs(error) - slack`, to a relative `gap`.

        A linear program, solved by Mehrotra's primal-dual interior-point method. Each step needs
        only `gram`, so its size is that of the coefficients, however fine the grid.
        """
        terms, from_terms = _orthonormal(self.terms)
        surface, signs = replace(self, terms=terms), np.array([1.0, -1.0])[:, None, None]
        fit = surface.least_squares(np.ones_like(self.target) / (1 + slack) ** 2)
        excess = signs * surface.error(fit) - slack
        peak = 1.5 * float(np.abs(excess.max())) + 1e-12
        room = peak - excess
        prices = 1 / room / np.sum(1 / room)
        for _ in range(_MAX_NEWTON_STEPS):
            if np.vdot(room, prices) <= gap * peak:
                break
            change, rise, widening, repricing = _newton_step(surface, room, prices)
            length = _STEP_SHARE * _longest(room, widening)
            fit, peak, room = fit + length * change, peak + length * rise, room + length * widening
            prices = prices + _STEP_SHARE * _longest(prices, repricing) * repricing
        return from_terms @ fit


def _newton_step(
    surface: Surface, room: Floats, prices: Floats
) -> tuple[Floats, float, Floats, Floats]:
    """The changes of the coefficients, the peak, and each constraint's room and dual price."""
    stiffness = prices / room
    border = surface.moments(stiffness[1] - stiffness[0]).reshape(-1, 1)
    corner = np.array([[stiffness.sum()]])
    solve = _solver(np.block([[surface.gram(stiffness.sum(axis=0)), border], [border.T, corner]]))

    def towards(products: Floats) -> tuple[Floats, float, Floats, Floats]:
        pull = products / room
        moments = surface.moments(pull[1] - pull[0])
        solution = solve(np.append(moments, pull.sum() - 1))
        change, rise = solution[:-1].reshape(moments.shape), float(solution[-1])
        moved = surface.response(change)
        widening = np.array([rise - moved, rise + moved])
        return change, rise, widening, pull - prices - stiffness * widening

    _, _, widening, repricing = towards(np.zeros_like(room))
    now = np.vdot(room, prices)
    then = np.vdot(
        room + _longest(room, widening) * widening, prices + _longest(prices, repricing) * repricing
    )
    return towards(max((then / now) ** 2, 0.05) * now / room.size - widening * repricing)


def _longest(values: Floats, changes: Floats) -> float:
    """The step, up to 1, at which the first of the values reaches zero."""
    return 1 / max(float(np.max(-changes / values)), 1)


def _solver(gram: Floats) -> Callable[[Floats], Floats]:
    from scipy.linalg import cho_factor, cho_solve

    # The ridge holds still the directions that the weights can hardly see.
    factor = cho_factor(gram + np.diag(_RIDGE * np.diag(gram)), check_finite=False)
    return lambda moments: np.asarray(cho_solve(factor, moments, check_finite=False))


def _joined(terms: Floats, per_setting: Floats) -> Floats:
    """The sum over the settings of the Kronecker products of the terms' and the waves' forms."""
    gram = np.tensordot(terms[:, :, None] * terms[:, None, :], per_setting, axes=(0, 0))
    return np.asarray(gram.transpose(0, 2, 1, 3).reshape(terms.shape[1] * per_setting.shape[1], -1))


def _orthonormal(basis: Floats) -> tuple[Floats, Floats]:
    """Orthonormal columns, and the matrix that takes their coefficients to those of `basis`."""
    columns, sizes, directions = np.linalg.svd(basis, full_matrices=False)
    kept = sizes > _RANK_CUTOFF * sizes[0]
    return columns[:, kept], directions[kept].T / sizes[kept]


def _correction(left: Floats, right: Floats, weights: Floats, error: Floats) -> Floats:
    """The weighted least-squares fit of `error`, without forming the Kronecker product."""
    per_setting = np.array([(left.T * column) @ left for column in weights.T])
    gram = np.tensordot(per_setting, right[:, :, None] * right[:, None, :], axes=(0, 0))
    moments = left.T @ (weights * error) @ right
    square = gram.transpose(0, 2, 1, 3).reshape(moments.size, moments.size)
    return np.asarray(np.linalg.solve(square, moments.ravel()).reshape(moments.shape), dtype=float)
