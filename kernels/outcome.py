"""The outcomes of a step, and the stopping rule that decides between them."""

from .log import Log, count
from .rounding import MOST_LOST, is_f_too_large
from .rule import Rule
from .runtime.jit import njit
from .steps.halving import SHARE_OF_COUNT
from .steps.surrogate_schedule import note_projection
from .tally import Tally

PAUSED = 0  # The run can go on.
FINISHED = 1  # The stopping rule holds.
STATIONARY = 2  # ∇f is 0 on a productive step.
STUCK = 3  # g is positive at its minimum: ∇g is 0, or the domain's bounds leave no way down.
NOT_FINITE = 4  # A value or a step size is infinite or NaN.
STEADY = 5  # The last steps along ∇g were all alike, so a leap may save time.
ROUNDED = 6  # Rounding swallows the steps, or hides which of them is best.
PROVED = 7  # A window of halving steps proves the guarantee.
UNPROVED = 8  # The halving steps have had their share of the run, and have not proved it.

# One projection may land on x* and fill the stopping sum before any step has been productive. So a
# projection ends the run only if the sum exceeds the target by this factor.
OVERFILLED = 1 + 1e-9


@njit
def note_domain_gain(tally: Tally, gain: float) -> None:
    tally.window.squares -= gain
    tally.surrogate.gain += gain


@njit
def conclude(
    log: Log, rule: Rule, productive: bool, f: float, g: float, increment: float, lost: bool
) -> int:
    """Count a step that has been taken, apply the stopping rule, and return the outcome."""
    tally = log.tally
    count(log, productive, f, g)
    was_projection = rule.projects and not productive
    if not lost:
        tally.stopping_sum += increment
    if was_projection:
        gain = 0.0 if lost else increment * rule.eps * rule.eps
        tally.window.squares -= gain
        note_projection(tally.surrogate, gain)
    if tally.stopping_sum >= rule.target * (OVERFILLED if was_projection else 1.0):
        return FINISHED
    if lost or (productive and is_f_too_large(tally, rule.eps)):
        tally.rounding.lost_steps += 1
    elif productive:
        tally.rounding.lost_steps = 0
    if tally.rounding.lost_steps >= MOST_LOST:
        return ROUNDED
    if productive and tally.window.is_active and tally.productive >= SHARE_OF_COUNT * rule.target:
        return UNPROVED
    return PAUSED
