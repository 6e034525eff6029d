"""Ball's results against exact rationals."""

import operator
from fractions import Fraction

import numpy as np
import pytest

from synth.interval.ball import Ball, inverse, spectral_norm

exact = np.vectorize(Fraction, otypes=[object])


def random_ball(rng, shape, decades):
    mid = rng.normal(size=shape) * 10.0 ** rng.integers(*decades)
    return Ball(mid, np.abs(mid) * rng.random(shape) * rng.choice([0, 1e-16, 1e-3, 2]))


def member(ball, rng):
    return exact(ball.mid) + exact(ball.rad) * rng.choice([-1, 1], ball.mid.shape).astype(object)


def holds(ball, values):
    within_ends = (exact(ball.low) <= values) & (values <= exact(ball.high))
    return np.all(within_ends & (abs(values - exact(ball.mid)) <= exact(ball.rad)))


@pytest.mark.parametrize("decades", [((-3, 3), (-3, 3)), ((-170, -150), (-170, -150)), ((290, 300), (-322, -305))])
@pytest.mark.parametrize("operation", [operator.add, operator.sub, operator.mul, operator.matmul])
def test_operations_hold_every_member(operation, decades):
    rng = np.random.default_rng(0)
    for _ in range(30):
        a, b = (random_ball(rng, (3, 3), sizes) for sizes in decades)
        assert holds(operation(a, b), operation(member(a, rng), member(b, rng)))


def test_quotients_sums_and_products_with_vectors():
    rng = np.random.default_rng(1)
    for _ in range(30):
        a, v = random_ball(rng, (2, 64), (-3, 3)), random_ball(rng, (64,), (-3, 3))
        assert holds(a / 0.3, member(a, rng) / Fraction(0.3))
        assert holds(a.sum(), member(a, rng).sum(axis=1))
        assert holds(a.apply(v), member(a, rng) @ member(v, rng))
        assert holds(Ball.between(v.low, v.high), exact(v.high))


@pytest.mark.parametrize("decades", [(-3, 3), (-200, -140), (150, 200)])
def test_norm_bounds(decades):
    rng = np.random.default_rng(2)
    for _ in range(30):
        v = random_ball(rng, (4,), decades)
        with np.errstate(over="ignore"):
            shortest, longest = v.norm_bounds()
        square = (member(v, rng) ** 2).sum()
        assert Fraction(shortest) ** 2 <= square and (longest == np.inf or square <= Fraction(longest) ** 2)


def test_inverse():
    rng = np.random.default_rng(3)
    matrix = rng.normal(size=(4, 4))
    product = inverse(matrix) @ matrix
    assert holds(product, exact(np.eye(4))) and product.rad.max() < 1e-12
    for hopeless in ([[1.0, 2], [2, 4]], [[np.nan]], [[1e-320]]):
        assert inverse(np.array(hopeless)) is None


def test_the_spectral_norm_is_an_upper_bound_and_close():
    rng = np.random.default_rng(4)
    for n in (1, 2, 4, 8):
        ball = Ball(rng.normal(size=(n, n)), rng.random((n, n)) * 1e-3)
        norms = [np.linalg.norm(member(ball, rng).astype(float), 2) for _ in range(20)]
        assert max(norms) <= spectral_norm(ball) < max(norms) + 0.02
    assert spectral_norm(Ball.of(np.array([[np.nan]]))) == np.inf
