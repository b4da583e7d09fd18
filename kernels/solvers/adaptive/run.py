"""What every adaptive scheme works on. What only one of them needs is in that scheme's own state.

Arrays have rows of `columns` numbers, as a block's do, and are [column] unless they say otherwise. What belongs to a
lane stands in each of its nodes' columns, and flags are 1 or 0. A point has the block's rows, then the time, then the
modes, then the delayed values. With tangent vectors and no delays, its last row is their spectral shift.
"""

from kernels.compiler.target import WIDTH
from kernels.solvers.blocks.block import Links
from kernels.solvers.blocks.tangents import Frame
from kernels.solvers.vectors.hooks import invoke
from kernels.solvers.vectors.jit import inlined, outlined
from kernels.solvers.vectors.ranges import strided
from kernels.solvers.vectors.simd import call_model, load, store
from kernels.solvers.vectors.struct import Indices, Numbers, Struct

GOING, OVERFLOWED, STUCK, PILED_UP, EXHAUSTED, ESCAPING = map(float, range(6))  # a lane's status
POWERS = 8  # coefficients of a step's polynomial, in θ = (t − start)/h
# The first modes of every system that has any, which `automaton` describes. The shift of the jump's time for each
# tangent vector follows them.
LOCATED, STARTED, ORDINARY, PILED, DECAY, SECOND_ORDER, FIXED_MODES = range(7)


class Function(Struct):
    """Compiled expressions of a point."""

    address: int
    inputs: Numbers


class Step(Struct):
    """The step that is being tried. A scheme fills in its `end` and its `polynomial`."""

    active: Numbers  # whether the lane is trying one
    h: Numbers
    end: Numbers  # a point
    polynomial: Numbers  # [power, row, column]
    accepted: Numbers
    kept: Numbers  # the θ at which it is cut by a switch, or 1


class Log(Struct):
    """Each orbit's pieces of dense output between the times `opens` and `Run.target`."""

    rows: int
    capacity: int
    opens: float
    offsets: Indices  # of each row's first lane
    counts: Indices
    full: Indices  # one flag: whether any count has reached the capacity
    spans: Numbers  # [orbit, piece, (start, length, low, high)]
    coefficients: Numbers  # [orbit, piece, row, power]


class LastPiece(Struct):
    """The step that took each lane past `Run.target`, where the next output begins."""

    start: Numbers
    h: Numbers
    kept: Numbers
    polynomial: Numbers


class TangentVectors(Struct):
    vectors: int
    frame: Frame
    renormalise: int  # the address of a hook, which says whether any lane was due
    last_steps: Numbers  # [lane]: the count of steps at the last renormalisation
    last_time: Numbers  # [lane]
    last_size: Numbers  # [lane]: of the first vector, after that
    growth: Numbers  # [lane]: of the first vector since then
    spectral_shift: Numbers  # a rate that is added to the vectors' own, and taken off their exponents


class Bracket(Struct):
    """Encloses a step's first crossing, in θ. Its upper end is `Step.kept`."""

    searching: Numbers
    low: Numbers
    low_margins: Numbers  # [margin, column]
    high_margins: Numbers
    theta: Numbers  # where to look next
    moved: Numbers  # which end moved last: 1 for the upper, −1 for the lower


class Arcs(Struct):
    """The part of a step, from `Bracket.low` to `Bracket.theta`, over which the margins are being bounded.

    `clearance` reads one array: `Switches.point`, `start_time`, `Bracket.low_margins`, `Switches.values` and `ranges`.
    """

    variables: int  # how many the margins read
    delays: int
    reads: Indices  # the rows of those variables, and then the numbers of those delays
    enclose_delayed: int  # the address of a hook
    clearance: Function
    tests: Numbers  # [test, column]: its results
    many: int  # arcs in one step, after which the second test serves
    start_time: Numbers
    ranges: Numbers  # [value, (low, high, least slope, most slope), column]
    polynomial: Numbers  # [power, column]: of the value that is being enclosed
    start: Numbers  # of the arc, in that polynomial's argument
    length: Numbers
    stride: Numbers  # the length in θ to try next
    spent: Numbers  # one count: of arcs beyond each step's first, in this slice of the run


class Switches(Struct):
    """Margins are not negative for as long as the modes hold. A system that has any is not a network."""

    count: int  # of margins
    modes: int
    can_chatter: bool
    locate: int  # the addresses of hooks
    cross: int
    margins: Function
    first_order_margins: Function  # without second-order sliding; used until `Run.second_order` is set
    jump: Function  # gives the point after a crossing, up to its last mode
    bracket: Bracket
    arcs: Arcs
    point: Numbers  # the last one at which the margins were looked at
    values: Numbers  # [margin, column]: there
    crossed: Numbers
    pending: Numbers  # whether the jump must be applied once more
    after: Numbers  # the point after the jump
    slopes_after: Numbers  # [row, column]
    last_crossing: Numbers  # its time
    rapid_crossings: Numbers  # how many in a row
    chattered: Numbers  # whether the lane has ever needed fixed steps


class Delays(Struct):
    """A ring buffer of each column's past pieces."""

    count: int
    capacity: int  # a power of 2
    look_back: int  # the address of a hook
    variable: Indices  # that each delay reads
    history: Function  # puts the given history in place of delayed values from before t = 0
    values: Numbers  # [delay, column]: its results
    lags: Numbers  # [delay, column]
    longest: Numbers
    written: Indices  # pieces so far
    oldest: Indices  # the first piece that the ring may still hold, whatever its capacity
    cursor: Indices  # [delay, column]: the piece that was read last
    spans: Numbers  # [column, slot, (start, length)]
    ring: Numbers  # [column, slot, row, power]
    breaks: Numbers  # [column, slot, (time, generation)]: where a derivative will jump
    segment: Numbers  # [vector, sample, variable, column]: the tangent vectors over the longest delay


class Run(Struct):
    variables: int
    rows: int
    height: int  # rows of a point
    nodes: int
    lanes: int
    orbits: int
    columns: int

    model: Function
    first_order_model: Function  # without second-order sliding, and so cheaper; used until `second_order` is set
    second_order: Numbers  # one flag: whether any lane has slid at second order
    links: Links
    tangents: TangentVectors
    switches: Switches
    delays: Delays

    tolerance: float
    end: float
    target: float  # lanes step until they are past this
    fixed_step: float  # for a lane that chatters

    x: Numbers  # the present point
    peak: Numbers  # [row, column]: the largest size so far
    status: Numbers
    ordinary: Numbers  # whether the lane has neither memory nor delays
    stiff: Numbers
    chattering: Numbers  # how many more fixed steps the lane takes if it crosses no more switches
    steps: Numbers  # accepted so far
    next_h: Numbers

    step: Step
    log: Log
    last_piece: LastPiece


@inlined
def call(function: Function, point: Numbers, out: Numbers, columns: int) -> None:
    call_model(function.address, point, function.inputs, out, 0.0, columns)


@inlined
def cheapest_model(run: Run) -> Function:
    return run.model if run.second_order[0] else run.first_order_model


@inlined
def evaluate(run: Run, model: Function, point: Numbers, out: Numbers) -> None:
    call_model(model.address, point, model.inputs, out, 0.0, run.columns)
    if run.links.count:
        invoke(run.links.couple, (run.links, run.nodes, run.lanes, run.columns, point, out))


@inlined
def copy(source: Numbers, target: Numbers, start: int, stop: int) -> None:
    for at in strided(start, stop, WIDTH):
        store(target, at, load(source, at))


@inlined
def max_over_nodes(run: Run, values: Numbers) -> None:
    """Give all of a lane's columns the largest of its nodes' values, or NaN if any has that."""
    if run.nodes > 1:
        _max_over_nodes(run, values)


@outlined
def _max_over_nodes(run: Run, values: Numbers) -> None:
    for lane in range(run.lanes):
        largest = values[lane]
        for column in strided(lane, run.nodes * run.lanes, run.lanes):
            if values[column] > largest or values[column] != values[column]:
                largest = values[column]
        for column in strided(lane, run.columns, run.lanes):
            values[column] = largest
