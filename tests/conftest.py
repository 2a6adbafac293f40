import numpy as np
import pytest
from hypothesis import settings

pytest.register_assert_rewrite("support")
settings.register_profile("quick", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture
def rng():
    return np.random.default_rng(0)
