from pathlib import Path

import pytest


@pytest.fixture
def case():
    return lambda name: Path(__file__).parent / "cases" / f"{name}.toml"
