"""What the tests of `polish` on raw inputs share."""

import pytest

from support import as_oracle

AS_ROWS_OR_ORACLE = pytest.mark.parametrize(
    "wrap", [lambda f: f, as_oracle], ids=["rows", "oracle"]
)


def proved(result, best, rel=2e-8):
    assert result.success, result.message
    assert result.fun == pytest.approx(best, rel=rel, abs=2e-8)
    assert result.lower_bound <= best + (rel > 2e-8) * rel * abs(best) + 1e-15 * abs(best)
