"""The scalars that a run keeps from step to step: one record for each job."""

from .runtime.hints import Record


class BestPoint(Record):
    """What is known of the productive iterate with the least f. The `Log` holds its vector."""

    scale: float  # The point is scale times the log's vector.
    writes: int  # The walk had made this many writes when it stood there.
    f: float  # It is NaN until a step has been productive.
    g: float
    allowed: float  # The test of g allowed this much violation there.


class RoundingState(Record):
    """What decides whether rounding is too coarse for the run to go on."""

    f_slope: float  # The larger of M_f, where the data fix it, and the largest ‖∇f‖ so far.
    f_constant: float  # The size of the constants that the formula for f subtracts.
    lost_steps: int  # Steps lost to rounding since the last productive step that was not lost.


class ConstraintSlopes(Record):
    """The norms of ∇g at the non-productive steps."""

    largest: float
    last: float
    streak: int  # The number of consecutive steps that had the last norm.
    leap_streak: int  # The loop pauses for a leap when the streak reaches this length.


class SweepState(Record):
    """Where a sweep stands, and the counts by which `steps/schedule.py` starts and ends one."""

    long_round: int  # A round with this many projections repays its cost. 0 means no sweeps.
    is_sweeping: bool
    constraint: int  # The position of the current constraint among those that are made of rows.
    row: int  # The row of that constraint that was read last, or −1.
    projections: int  # The number of projections in the current round.
    short_rounds: int  # The number of rounds since the last long one.
    had_long_round: bool  # Whether the current sweep has had a long round.
    singles: int  # The number of consecutive projections on the most violated piece.
    most_singles: int  # The next sweep starts after this many of those projections.


class SurrogateState(Record):
    """The sums and counts of `steps/surrogate_schedule.py`.

    A *round* is the projections between two productive steps. A *stretch* is the latest part of it.
    """

    kind: int
    wait: int  # A round is remembered once it has had this many projections.
    period: int  # A stretch has at least this many projections.
    # Whether the round counts from the latest projection on the surrogate. Each stretch is then
    # combined with the last surrogate, as in conjugate gradients, but the round's sum is lost.
    is_chained: bool
    is_due: bool  # Whether the surrogate comes before the next step.
    is_open: bool  # Whether the start of the round has been remembered.
    has_row: bool  # Whether the `Memory` holds a surrogate.
    error: float  # A bound on the rounding error in the surrogate's normal.
    weight: float  # The multiplier of the surrogate on |x| in this round.
    longest: float  # Where nothing bounds the feasible set, no move is longer than this.
    in_round: int  # The number of projections in the round.
    own_in_round: int  # The number of those that were on the constraint itself.
    in_stretch: int
    passes: int  # The number of single projections and of sweeps in the stretch.
    gain: float  # The total gain of the stretch's projections.
    earlier_gain: float  # The total gain of the round's projections before the stretch.


class Window(Record):
    """The sums over the latest steps, from which `steps/halving.py` proves a bound."""

    is_active: bool  # Whether the run takes halving steps.
    length: float  # The length ℓ of the productive steps.
    longest: float  # ℓ is not doubled beyond this.
    size: int  # The window is full after this many productive steps.
    least_size: int  # No window is full after fewer. Each doubling of ℓ raises it.
    next_review: int  # The bound is worked out after this many. It is 0 until a window opens.
    productive: int  # The number of productive steps in the window.
    first_step: int  # The number of the run's steps before the window.
    squares: float  # Σ ℓ², less the gains of all projections.
    weight: float  # Σ h, where h = ℓ/‖∇f‖.
    weighted_f: float  # Σ h·f.
    bound: float  # The least bound that any window has proved. The run ends once it is at most ε.
    lower_bound: float  # The best bound on f* that any window has proved, if f is convex.


class HistoryCursor(Record):
    """Which step is recorded next, and where."""

    row: int
    step: int
    stride: int  # The history has one row for this many steps.


class CertificateSums(Record):
    """Σ h·(value + ⟨subgradient, x − x_k⟩) equals constant + ⟨log.gradient, x − log.anchor⟩."""

    constant: float
    weight: float  # Σ h over the productive steps.
    magnitude: float  # Σ h·|value|, for the bound on the rounding error.
    travel: float  # Σ h·‖subgradient‖₂, for the bound on the rounding error.


class Tally(Record):
    steps: int  # A leap counts as one step here.
    productive: int  # The number of productive steps.
    stopping_sum: float  # The current stage ends when this reaches the rule's target.
    least_f: float  # The least f in the current stage.
    best: BestPoint
    rounding: RoundingState
    slopes: ConstraintSlopes
    sweep: SweepState
    surrogate: SurrogateState
    window: Window
    history: HistoryCursor
    certificate: CertificateSums
