import os

import pytest

from synth.crosscheck.library import open_library


@pytest.fixture(scope="session")
def pyibex():
    if not os.environ.get("BASIN_PYIBEX"):
        pytest.skip("BASIN_PYIBEX doesn't name a Python that has pyIbex")
    return os.environ["BASIN_PYIBEX"]


@pytest.fixture(scope="module", params=["codac", "pyibex"])
def library(request):
    with open_library(request.getfixturevalue("pyibex") if request.param == "pyibex" else None, 1) as opened:
        yield opened
