"""What the rules remember about a run, and where they put their verdicts."""

from typing import Annotated, Any

from sweepkit._kernel.driver import Task
from sweepkit._kernel.layout import Flags, Floats, Indices, Orbit, Place, Vector
from sweepkit._model.symbolic.system import MAX_STATES
from sweepkit._native.memory import Struct, array
from sweepkit._verdict.outputs import OUTPUTS

WATCHING, SHOOTING, SPECTRUM = range(3)  # values of `Run.stage`
UNDER_WAY, FAILED, FOUND = range(3)  # how an attempt at a cycle stands

BATCHES = 32

# One array of doubles for each output.
Results: Any = type("Results", (Struct,), {"__annotations__": dict.fromkeys(OUTPUTS, Floats)})


class Job(Task):
    budget: int  # steps for each run
    batch_length: float  # oscillations in each batch of an exponent, at first
    spectrum: bool
    forcing_periods: Floats
    results: Results


class Extent(Struct):
    """The range of each state over a stretch of a run. While it is open, see `windows.include`."""

    duration: float
    low: Vector
    high: Vector
    area: Vector
    peaks: Vector


class Recurrence(Struct):
    """The closest return so far to the point where the window began."""

    searching: bool
    elapsed: float
    crossings: int
    distance: float
    period: float
    crossings_in_period: int
    exact_returns: int  # as far as interpolation can tell
    anchor: Vector


class Shot(Struct):
    """An attempt to converge on a cycle, one pass round it at a time."""

    period: float
    slack: float  # a return counts within this time of the period
    elapsed: float  # in this pass
    steps: int  # in this pass
    passes: int
    doublings: int
    moved: float  # by all of Newton's corrections together
    correction: float  # the last one
    trace: float  # the sum of the last pass's multipliers
    first_miss: float  # how far the run itself was from closing
    repeating: bool  # the run came back to its anchor all through the last window
    may_be_ghost: bool  # Newton's method has yet to be seen converging
    swing: int  # how far the test of the basin has got
    thinned: bool
    algebraic: bool  # a lost species dies as a power of time
    stiff: bool
    maxima: int  # in the period on record
    divisor: int  # of that period, being tried; 0 until a cycle is on record
    frozen_rate: float  # the Jacobian's leading eigenvalue, and below its integral over the pass
    frozen_growth: float
    frozen_error: float
    on_record: float  # the period
    lost: Flags
    start: Vector
    offset: Vector  # of the run from the cycle, by survivor
    normal: Vector
    area: Vector
    own_decline: Vector  # of each lost species in one pass, before it was thinned
    checkpoint: Place
    on_cycle: Place


class Exponent(Struct):
    """The growth of one tangent, in batches."""

    measuring: bool
    batches: int
    batch_length: float
    obstacle: int  # the Reason why the last judgement gave no verdict
    probed: Indices
    tangent: Vector  # set aside during an attempt at a cycle
    growth: Annotated[Any, array(float, BATCHES)]
    extent: Annotated[Any, array(Extent, BATCHES)]


class Troughs(Struct):
    """Each population's latest streak of ever deeper troughs."""

    streak: Indices
    first: Vector
    last: Vector
    gain: Vector
    size: Vector


class Spectrum(Struct):
    count: int  # of surviving states
    resolved: int  # exponents already known from a cycle's multipliers
    stiff: bool
    stretches: int  # measured so far
    duration: float  # of each
    steps: int
    trace: float
    last_trace: float
    index: Indices
    known: Vector
    growth: Vector  # in this stretch
    total: Vector  # of the stretches' rates
    squares: Vector


class Run(Orbit):
    stage: int
    forcing: float  # the period, or 0
    longest_step: float  # that the forcing allows
    spent: int  # steps of every kind
    watched: int  # steps of the run itself
    next_look: int
    next_window: int
    oscillations: float
    amplitude: float  # the largest relative range in the last window
    widest: int  # the state that had it
    persistence: float  # its ratio to the one before
    jumped: bool  # to the small cycle round a focus
    resting_since: float  # the age from which every look found the run on an equilibrium
    nudged: bool  # off a focus that lost its stability
    pausing: bool  # on the way to the next strobe
    may_close: bool  # the last attempt at a cycle failed, yet did not look like a torus
    growth_streak: int
    growth_gain: float
    record_size: float
    early_size: float
    window_growth: float  # of the tangent
    total_growth: float
    resting_at: Vector
    fading: Flags
    phantom: Flags
    scale: Vector  # the change in each state's position that counts as 100% of the oscillation
    window: Extent
    closed: Extent
    recurrence: Recurrence
    troughs: Troughs
    spectrum: Spectrum
    shot: Shot
    exponent: Exponent


assert MAX_STATES < 63, "groups of states are bit sets in an int64"
