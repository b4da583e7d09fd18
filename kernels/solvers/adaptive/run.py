"""What both adaptive drivers work on.

Arrays have rows of `columns` numbers, as a block's do. What belongs to a lane stands in each of its nodes' columns,
and flags are 1 or 0. A point has the block's rows, then the time, then the modes, then the delayed values.
With tangent vectors and no delays, its last row is their lift.
"""

from kernels.compiler.target import WIDTH
from kernels.solvers.blocks.block import Links, couple
from kernels.solvers.vectors.jit import inlined, outlined
from kernels.solvers.vectors.ranges import strided
from kernels.solvers.vectors.simd import call_model, load, store
from kernels.solvers.vectors.struct import Indices, Numbers, Struct

GOING, OVERFLOWED, STUCK, PILED_UP, EXHAUSTED, ESCAPING = 0.0, 1.0, 2.0, 3.0, 4.0, 5.0  # a lane's status
POWERS = 8  # coefficients of a step's polynomial, in θ = (t − start)/length
# An output this close before a jump, as a share of the time, counts as at the jump, and shows the state after it.
TIME_SLACK = 1e-12
# The first modes of every system that has any. The shift of the jump's time for each tangent vector follows them.
LOCATED, STARTED, ORDINARY, PILED, FIXED_MODES = range(5)


class Function(Struct):
    """Compiled expressions of a point."""

    address: int
    inputs: Numbers


class Log(Struct):
    """Each orbit's pieces between the times `opens` and `Run.target`."""

    rows: int
    capacity: int
    opens: float
    offsets: Indices  # of each row's first lane
    counts: Indices
    full: Indices  # one flag: whether any count has reached the capacity
    spans: Numbers  # [orbit, piece, (start, length, low, high)]
    coefficients: Numbers  # [orbit, piece, row, power]


class Tangents(Struct):
    vectors: int
    renormalise: int  # the address of a hook, which says whether any lane was due
    doublings: Numbers  # [vector, lane]: log₂ of all that has been divided out
    mixing: Numbers  # [vector, vector, lane]: the last projections, with the scale factors on the diagonal
    seeds: Numbers  # [vector, variable, node]
    due: Numbers
    last: Numbers  # the count of steps at the last renormalisation
    since: Numbers  # the time of that
    size: Numbers  # and the first vector's size after it
    lift: Numbers  # [column]: a rate that is added to the vectors' own, and taken off their growth


class Switches(Struct):
    """Margins are not negative for as long as the modes hold. A system that has any is not a network."""

    count: int
    modes: int
    can_chatter: bool
    locate: int  # the addresses of hooks
    cross: int
    margins: Function
    jump: Function  # gives the point after a crossing, up to its last mode
    point: Numbers
    after: Numbers
    samples: Numbers  # [sample, margin, column]
    values: Numbers  # [margin, column]
    low_values: Numbers
    high_values: Numbers
    low: Numbers  # a bracket in θ; its other end is `Run.high`
    guess: Numbers
    side: Numbers  # which end of the bracket moved last
    searching: Numbers
    crossed: Numbers
    pending: Numbers
    last: Numbers  # the time of the last crossing
    quick: Numbers  # how many crossings in a row came at once
    chattered: Numbers  # the time at which fixed steps were first needed, or −1


class Delays(Struct):
    """A ring of each column's past pieces."""

    count: int
    capacity: int  # a power of 2
    look_back: int  # the address of a hook
    variable: Indices  # that each delay reads
    history: Function  # puts the given history in place of delayed values from before t = 0
    lags: Numbers  # [delay, column]
    longest: Numbers
    written: Indices  # pieces so far
    oldest: Indices  # the first piece that the ring may still hold, whatever its capacity
    cursor: Indices  # [delay, column]: the piece that was read last
    spans: Numbers  # [column, slot, (start, length)]
    ring: Numbers  # [column, slot, row, power]
    breaks: Numbers  # [column, slot, (time, generation)]: where a derivative will jump
    values: Numbers
    stretch: Numbers  # [vector, sample, variable, column]: the tangent vectors over the longest delay
    renormalised: Numbers  # the time of that


class Run(Struct):
    variables: int
    rows: int
    height: int  # rows of a point
    nodes: int
    lanes: int
    orbits: int
    columns: int
    timed: bool  # whether the slopes use the time
    model: Function
    gauge: Function  # the sizes that rounding errors in the slopes are in proportion to
    links: Links
    log: Log
    tangents: Tangents
    switches: Switches
    delays: Delays
    tolerance: float
    end: float
    target: float  # lanes step until they are past this
    most_steps: float
    longest: float  # step
    fixed_step: float  # for a lane that chatters
    stiff_gain: float  # how much longer the stiff scheme's steps must be to pay; 0 if there is no such scheme
    x: Numbers
    trial: Numbers  # the point at the end of the step that is being tried
    fresh: Numbers  # [power, row, column]: that step's polynomial
    piece: Numbers  # that of the last step for which one was made
    piece_span: Numbers  # [(start, length, high), column]
    peak: Numbers
    noise: Numbers
    weights: Numbers  # 1 over the error allowed in each row
    status: Numbers
    ordinary: Numbers  # whether the lane has neither memory nor delays
    stiff: Numbers
    active: Numbers
    accepted: Numbers
    proposed: Numbers  # the next step
    taken: Numbers  # the one being tried
    high: Numbers  # the share of it that is kept
    error: Numbers  # over what is allowed, or a power of that
    cautious: Numbers  # whether the last try failed
    fixed: Numbers  # how many more fixed steps a lane takes if it stops chattering
    stalls: Numbers
    strain: Numbers  # the evidence of stiffness
    patience: Numbers  # how much of that it takes
    stint: Numbers  # [(steps, time at the last review, last explicit step), column] of the stiff scheme
    steps: Numbers
    rejected: Numbers
    stiff_steps: Numbers
    review: Numbers  # [(steps, time, time since the one before, signs of escape), column] at the last doubling of steps
    reviewed_peak: Numbers


@inlined
def call(function: Function, point: Numbers, out: Numbers, columns: int) -> None:
    call_model(function.address, point, function.inputs, out, 0.0, columns)


@inlined
def evaluate(run: Run, point: Numbers, out: Numbers) -> None:
    call(run.model, point, out, run.columns)
    if run.links.count:
        couple(run.links, run.nodes, run.lanes, run.columns, point, out)


@inlined
def copy(source: Numbers, target: Numbers, start: int, stop: int) -> None:
    for at in strided(start, stop, WIDTH):
        store(target, at, load(source, at))


@inlined
def share_largest(run: Run, values: Numbers) -> None:
    """Give all of a lane's columns the largest of its nodes' values, or NaN if any has that."""
    if run.nodes > 1:
        _share_largest(run, values)


@outlined
def _share_largest(run: Run, values: Numbers) -> None:
    for lane in range(run.lanes):
        largest = values[lane]
        for column in strided(lane, run.nodes * run.lanes, run.lanes):
            if values[column] > largest or values[column] != values[column]:
                largest = values[column]
        for column in strided(lane, run.columns, run.lanes):
            values[column] = largest
