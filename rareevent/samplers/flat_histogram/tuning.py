"""The tuning numbers of the transition-matrix and multicanonical methods.

They set the speed and the caution of a run, and not the law that it samples. *Work* is counted in
numbers read from the tape, and not timed, so that a seed fixes the result.
"""

from rareevent.results.histogram import LN10

# Rounds
FIRST_RUNS = 1024  # direct runs per replica: enough to choose bins and show the bulk
FIRST_ROUND_WORK, ROUND_WORK = 2e7, 6e8  # a small problem ends at once; a round takes a second
DIRECT_SHARE = 0.03  # of the work, for the direct runs that check the chain

# The range
MOST_BINS = 500_000  # beyond which no walk would end
SHALLOWEST = 6  # decades: what is left out must not disturb the normalisation
MARGIN = 1.5 * LN10  # below the depth, so that a rough estimate does not cut the range short
DEAR = 6.0  # minus the log Hastings ratio of a move that leaps far down a tail
TRAP = 10.0  # ln of a bin's inflow over its estimate; luck does that once in e**TRAP walks
LONG_ENOUGH = 4000  # visits of an end, for a cheap move beyond it to have come up

# The survey; its steps are per replica
SHORTEST_SURVEY = 128  # steps, below which sending the tapes costs more than the walk
SURVEY_FACTORS = 0.85, 1.5  # on a walk's length, after one that advanced and one that did not
SURVEY_PATIENCE = 4096  # steps without an advance, before an end is left to the learning
PATIENT_TURNS = 48  # or these if more, in which small moves go over a long tape several times
LEAST_WORK = 1e8  # spent at an end before giving up, which a cheap model can afford
WIDEST = 20_000  # bins in one walk, to bound its arrays
TRAIL, TRAIL_BYTES = 8, 2**27  # tapes kept on the way, to start the windows from
QUORUM = 3  # replicas that must have got to a bin, so that one lucky tape does not set its weight

# Windows
MOST_WINDOWS = 6  # each adds a tape that must go back to the bulk to forget its start
WINDOW_BINS, WINDOW_FALL = 600, 400  # bins, or fall of ln P, that earn one more window
NARROWEST_WINDOW = 48  # bins for each; a shorter range gains nothing, and walls would stop leaps
NARROW_FALL, NARROW_BINS = 32, 20  # for each narrow window: a slope 5% off must not trap a walker
FEWEST_NARROW, MOST_NARROW = 12, 128  # fewer are not worth laying out twice; more slow the fit
TAPE_BYTES = 2**29  # that all walkers may take unasked
GROUPS = 64  # coarse bins of the transition matrix, whose fit costs the cube of this
END_SHARE = 0.01  # of the steps for each outermost bin, to find what lies beyond it
PASSAGE_ENDS = 0.15, 0.85  # of a window's steps; its very ends are reached too seldom to count
LEAST_TASK = 5e6  # work, below which a window is not worth a task of its own
MOST_SECTIONS = 16  # tasks for each replica; with more, a cluster would wait for its scheduler
EXCHANGES = 8  # in the time to cross a window, so that waiting for them hardly slows a round trip
STEADY_SHARE = 0.25  # of the steps, that go to the windows whatever they need
# Workers wait for the window with most work. It may have so many times the mean, or so much of all
# the work, or so much of its due.
LARGEST_SHARE = 1.8, 0.12, 0.75

# The relay
RELAYED_WINDOWS = 3  # the fewest for which it matters from which side a tape came
OVERSHOOT = 1.5, 8.0  # times the depth, to which the survey goes; and while it has cost little
LITTLE_WORK = 16 * ROUND_WORK
FIRST_RELAY = 1.0  # times the survey's work
LARGEST_LAG, AIMED_LAG = 0.9, 0.45  # of the allowed error: that calls for a slower relay; its goal
NOISY_BELOW, MOST_WARINESS = 4.0, 8.0  # e-folds of allowed error; the most that this adds
HASTY_LAG = 1.5  # between the halves of the first relay, which calls for another at once
OUTGROWN = 0.05  # of the fall, found beyond the relay's ends, for which it is made again
SLOWER = 3.0, 8.0  # the least and the most, each time
MOST_RELAYS, RELAYS_FOR_FAMILIES = 6, 3  # in all, and before families are taken not to mix
STUBBORN_LAG = 0.75, 1.5  # after those: of the lag before the last, or of the allowed error
CLIFF_AGE = 5  # times a relay's work, after which a bin that nothing passes lies between families
APART = 0.65  # of a window, between the halves' mean places, in so many windows in a row

# Families
ONE_CHAIN = 20 * ROUND_WORK  # for which it is tried, since its round trips prove the most
SCOUTING = 16 * ROUND_WORK  # the most that goes to learning the label's own valley
FEWEST_RUNS = 16  # direct runs of a family, which give its tapes and a first share
BETTER_LABEL = 1.5  # times the observable's own separation, for which another is read at each step
OVERLAP = 1 / 32  # of the way between the peaks, over which two families are compared
APART_BY = 2.0  # decades below the other, from which a family is left out at the usual precision
SHARE_ERROR = 0.3  # of the precision, for the families' shares of the direct runs

# Move sizes
ZONES = 24  # parts of the range that each have their own sizes
SIZE_MEMORY = 100_000  # proposals per zone, so that the sizes follow a range that still changes
EXPLORATION = 0.1  # of the work, spread over all sizes, so that a better one can show
YIELDING = 0.25, 4.0  # the leading leap's weight is at most the rest's times a + b acceptance**2
FUTILE = 0.003  # an acceptance below which it gets less still, down to a tenth of that
TURN = 64  # the fewest steps between exchanges, which make a change of tape cheap
STEP_WORK = 60.0  # of a step, without the model's

# Learning; its steps are per replica
SHORTEST_WALK = 256  # steps, as in the survey
WALK_SHARE = 0.2  # of all the time before, so that ln f is nearly 1/t within a walk
MEASURED = 8.0  # moves across a bin, which give its slope to about a third of an e-fold
SETTLED = 3.0  # the change of ln P in a walk, below which the weights will do
SLOWNESS_POWER = 0.8  # effort follows a window's crossing time, damped since that is noisy
SLOWEST = 20  # times the median's crossing time, that counts for one of many narrow windows
TRAFFIC_MEMORY = 0.8  # how much of the earlier walks' crossings is kept
SHUNNED = 0.15  # of its due visits: a group with fewer calls for a larger ln f
LONG_WALK, HARDEST_DRIVE = 10_000, 32  # steps that can tell that, and the largest factor on ln f
LEARNING_PATIENCE = 120_000  # steps without progress, before windows or bins are given up
MOST_SETBACKS = 3  # such occasions, before the run is

# The fit to the transition matrix
NEWTON_STEPS = 60  # damped steps; a fit usually takes under five
FAINT = 0.2  # the weight of an estimate that rests on nothing
LEAST_EVIDENCE = 0.25  # moves across a cut, below which nothing connects its sides
REFUTED = 3.0  # the change of a step in ln P, shown by enough moves, that voids what was known
SURE_LURE = (
    4.0  # by which ln P is lowered at once beyond a steep cut; else by half of what it seems
)
STEADY_VISITS = 300  # below which a bin's own count is too noisy to change its weight
WIDEST_SPIKE = 3  # unvisited bins in a row, that are cut down to their neighbours; more are a hump
ANCHOR_RUNS = 8  # direct runs in a group, for them to have a say in its weight
FIRMEST_HOLD = 50  # so that a faulty chain gets weights that suit it, ends, and fails its checks

# Production
SHORTEST_BLOCK = 2048  # steps per replica
FEWEST_BLOCKS = 8  # so that the first can be dropped as burn-in
PARTS = 4  # of each replica's time, for the jackknife
SECTORS = 16  # parts of the range in which errors and agreement are judged
CAUTION = 1.3  # for each start: a forecast gain from starting again is partly noise
RESTART_GROWTH, MOST_RESTARTS = 1.5, 10  # so that noise cannot keep it starting again
EFFORT_BLEND = 0.7, 0.15, 0.15  # of the best sharing, the last one and an even one: none starves
LEARNT_EFFORT = 0.25  # the part that follows the learning, at a relative precision
NEIGHBOURS, WORST_OF_MANY = 15, 2.5  # bins that show one's own noise; on its variance
RELEARN_AFTER = 3  # restarts that still leave bins unvisited, which only Wang-Landau will mend
PRODUCTION_PATIENCE = 100_000  # steps per replica, before walkers that never cross count as stuck

# Checks
PASSAGES = 4  # of each window by the average replica, and half as many by the slowest
ROUND_TRIPS = (
    4  # of the whole range over all replicas; they catch families of tapes that do not mix
)
RENEWALS = 2  # of the average key of a process, per replica, in each zone
TRIP_DEPTH = 2  # times the depth to which `precision` rules, if `relative_precision` rules below
SLOPE_LEEWAY = 2  # times `relative_precision`, by which slopes may differ below that
END_VISITS = 20_000  # with no move beyond, before an end is taken for that of the support
STEEP = 2.5 * LN10  # a last step this steep may hide a next one that no move makes
QUANTILES = 1e-4, 1e-3, 0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 0.999, 0.9999  # for direct runs
LARGEST_SCORE = 4.5  # standard errors; a sound run passes them a few times in 10,000
SUSPECT_SCORE, CHEAP_WORK = 3.0, 3e8  # a short run's errors can hide a fault, so it must do better
LARGEST_EXCESS = 3.0  # of the variance between replicas over that within them
STALLED = 0.6  # of the error at a thirtieth of the steps, where 0.18 is due
WAITING, DISPUTING = 256, 8  # times the precision's cost, to make passages or settle a disagreement
ROUGH_ERROR, ROUGH_SHARE = 0.3, 0.15  # of learnt weights: decades, and of the decades climbed

# A chain with nothing to climb
LUCKY_STEPS = 200  # times 1 / P, for an error of 0.1 in a bin that only luck leads to
FROZEN = 1000  # proposals for each accepted one; where small moves exist, a tenth or more are
BLIND_STEPS = 3e7  # by which any chain that can climb has got far below 1 / steps
HOPELESS, OUT_OF_REACH = 200 * ROUND_WORK, 100  # work, and times that so far, not worth waiting for

# The multicanonical method
MOST_CELLS = 250_000  # beyond which no walk would end
FIRST_ITERATION, ITERATION_GROWTH = 20_000, 1.25  # steps per replica, once few cells are new
KNOWN_VISITS = 8  # for a cell's weight to rest on its own count
FIRST_LURE = 1.5  # by which an unknown cell's ln P is guessed too low, to draw walkers there
TRUSTED = 0.3  # an error of ln P from visits, below which it sets a weight better than rates do
RATE_MEMORY = 0.7  # of the rates in each iteration, since walkers start out of balance
EVEN_EFFORT = 0.4  # of the mean need, for every cell
NEIGHBOURHOOD = 1.0  # cells; the reach of a move, over which the need for steps is shared
MOST_EFFORT = 300  # times the usual, for one cell; newly found ones would take it all
CALM_SHARE = 0.002  # of the cells; fewer new ones in an iteration count as none
WELL_VISITED = 0.75  # of the replicas, for a cell's error to be trusted
RIM_SHARE, RIM_PATIENCE = 0.03, 80 * ROUND_WORK  # cells that may lag, and the work spent on them
RIM_ITERATIONS = 8  # or six times the steps, in which the lagging cells must become half as many
