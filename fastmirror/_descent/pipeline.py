"""One call of `solve`, from its arguments to its result. The reference takes the same path."""

from collections.abc import Mapping
from typing import Any

from .._model.oracle import BadAnswer
from .._model.result import Result, Status
from ..kernels.runtime import pool
from .descent import Arithmetic
from .driver import Driver
from .plan import make_plan
from .request import check_request
from .results import Results
from .strategy import Shortcut, choose_strategy, presolve


def run_pipeline(arguments: Mapping[str, Any], arithmetic: Arithmetic, allowed: Shortcut) -> Result:
    """Check the request, presolve, choose a strategy, run, and check the answer."""
    request = check_request(arguments)
    arithmetic.require(request.problem)
    with pool.team(request.threads if arithmetic.uses_kernels else 1) as team:
        presolved = presolve(request, allowed, team)
        plan = make_plan(request, presolved.stated)
        strategy = choose_strategy(request, presolved, plan, allowed)
        results = Results(request, presolved, plan, arithmetic, team)
        driver = Driver(request, presolved.problem, plan, strategy, arithmetic, team)
        try:
            status = driver.run(results.so_far)
            return results.last(driver.verified, status)
        except KeyboardInterrupt as interrupt:
            if request.monitor.limits.is_too_early(interrupt):
                raise
            driver.verify_what_is_left()
            return results.last(driver.verified, Status.INTERRUPTED)
        except BadAnswer as fault:
            driver.verify_what_is_left()
            raise results.error(driver.verified, fault) from None
        finally:
            results.release()
            driver.finish_progress_bar()
