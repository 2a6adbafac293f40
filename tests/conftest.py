import numpy as np
import pytest
from hypothesis import settings

from fastmirror._descent import engine

pytest.register_assert_rewrite("support")
settings.register_profile("quick", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def interpreted(monkeypatch):
    """Run the loop in Python over the compiled kernels, so that a new pairing compiles nothing."""
    monkeypatch.setattr(engine, "_MOST_COMPILED", -1)
