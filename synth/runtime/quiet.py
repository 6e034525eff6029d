"""Keeps libraries' warnings from the user, who can do nothing about them."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np


@contextmanager
def quietly() -> Iterator[None]:
    """Also a decorator. A search meets overflow and ill-conditioning on its way, and the proof judges the outcome."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        yield
