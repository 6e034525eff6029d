"""The bulk arithmetic against rationals, and the lookups against plain loops."""

from fractions import Fraction

import numpy as np
import pytest

from synth.crosscheck.bounds import Bounds
from synth.crosscheck.exact import enclosed, inverse, rational, stretches_less
from synth.crosscheck.ranking import REJECTED, Ranking
from synth.crosscheck.signals import dot_error


def random_bounds(rng, shape, width):
    lo = rng.normal(size=shape) * 10.0 ** rng.integers(-3, 3, shape)
    return Bounds(lo, lo + width * rng.random(shape))


def holds(bounds, exact):
    return ((rational(bounds.lo) <= exact) & (exact <= rational(bounds.hi))).all()


@pytest.mark.parametrize("width", [0, 1e-15, 1])
def test_operations_hold_the_exact_results(width):
    rng = np.random.default_rng(1)
    a, b = (random_bounds(rng, (20, 4, 4), width) for _ in range(2))
    for _ in range(4):
        x, y = (rational(np.where(rng.random(v.lo.shape) < 0.5, v.lo, v.hi)) for v in (a, b))
        assert holds(a + b, x + y) and holds(a - b, x - y) and holds(a * b, x * y) and holds(a @ b, x @ y)
        length, square = a.length(), (x * x).sum(axis=-1)
        assert (rational(np.maximum(length.lo, 0)) ** 2 <= square).all()
        assert (square <= rational(length.hi) ** 2).all()


def test_underflow_is_covered():
    tiny = Bounds.of(np.full((1, 1), 1e-200))
    assert holds(tiny * tiny, Fraction(1e-200) ** 2) and holds(tiny @ tiny, Fraction(1e-200) ** 2)


def test_pieces_leave_no_gap():
    boxes = random_bounds(np.random.default_rng(2), (50, 1), 1)
    pieces = boxes.cut([7])
    assert (pieces.lo[:, 0] == boxes.lo).all() and (pieces.hi[:, -1] == boxes.hi).all()
    assert (pieces.lo[:, 1:] == pieces.hi[:, :-1]).all()


def test_a_decimal_lies_strictly_between_neighbours():
    tenth = enclosed(Fraction(1, 10))
    assert float(tenth.lo) < Fraction(1, 10) < float(tenth.hi) == np.nextafter(tenth.lo, 1)


def test_matrices_are_judged_exactly():
    matrix = np.array([[0.0, 3.0], [0.5, 0.0]])
    assert (inverse(rational(matrix)) @ rational(matrix) == np.eye(2)).all()
    assert inverse(rational(np.ones((2, 2)))) is None
    assert stretches_less(matrix, np.nextafter(3, 4)) and not stretches_less(matrix, 3)


def test_the_dot_product_bound_holds_in_float32():
    rng = np.random.default_rng(3)
    row, centre, trim = (rng.normal(size=size).astype(np.float32) for size in (3, 3, 1))
    readings = rng.normal(size=(20000, 3)).astype(np.float32)
    computed = trim + sum(row[i] * (readings[:, i] - centre[i]) for i in range(3))
    row, trim, offsets = row.astype(float), trim.astype(float), readings.astype(float) - centre
    shares = np.abs(computed - (trim + offsets @ row)) / dot_error(row[None], np.abs(offsets), trim)[:, 0]
    assert 0.2 < shares.max() < 1


@pytest.mark.parametrize("shape", [(64,), (16, 8), (4, 8, 4)])
def test_highest_ranks(shape):
    rng = np.random.default_rng(4)
    ranks = rng.integers(-1, 200, shape)
    first, own, last = np.sort(rng.integers(0, shape, (3, 200, len(shape))), axis=0)
    ranking = Ranking(ranks)
    found = zip(ranking.highest(first, last), ranking.highest_but(first, last, own), strict=True)
    for start, cell, stop, (highest, others) in zip(first, own, last, found, strict=True):
        box = np.where(ranks < 0, REJECTED, ranks)[tuple(map(slice, start, stop + 1))]
        assert highest == box.max()
        box[tuple(cell - start)] = 0
        assert others == box.max()
