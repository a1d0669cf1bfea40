"""The tuning numbers of the weighted ensemble.

They set the speed and the caution of a run. Any bins and any interval give an unbiased answer.
"""

# Rounds
ROUND_WORK = 5e7  # events: a second or two of one core
STRIDE, FINITE_STRIDE = (
    1 / 16,
    1 / 5,
)  # of the time so far, so that the bins keep up with the walkers
PATIENCE = 30  # full rounds, before a run that gets nowhere is given up
FAR, HOPELESS = 1500, 3000  # full rounds: that call for other advice, and that nobody waits for
# Of a usual run, to guess its cost and size: bins, intervals, and length in the pilot's intervals.
USUAL_BINS, USUAL_INTERVALS, USUAL_LENGTH = 52, 2000, 50
AFTER_ARRIVAL = 8  # about the work of a whole run, over that until the first flux

# The pilot
PILOT_INTERVALS = 16  # at each length, to measure a step's mean and variance
PILOT_MOVES = 100  # steps that changed a coordinate, for those to mean anything
RENEWED = 0.25  # a step's mean square over the variance, once an interval is near the time scale
DYING = 0.04  # of the runs in an interval; if more die, that sets the time scale
SHORTEST, LONGEST = 2.0**-60, 2.0**100  # intervals, which cover any unit of time
BUSY = 4  # events in an interval, after which an axis that has not moved is taken to rest
PILOT_STRATA = 4  # if it forces rare causes
OUTLASTED = 4  # lifetimes, each of which may cost a round's work
GLANCE = 100  # parts of a round, one of which is spent to see whether runs die that often
PILOT_PATIENCE = 120  # full rounds
TRIES = 10_000  # to start a run that is alive

# The interval
PECLET_SQUARED = 1.2  # see `diffusion`; well above 1, the flux hangs on walkers too rare to be seen
RENEWAL, LOSS = 0.6, 0.15  # the most of the bulk that one interval may renew, or absorb
WORST_PECLET_SQUARED, WORST_LOSS = 3, 0.7  # beyond which an interval given by hand is refused

# Bins
WIDTH = 1.4  # in standard deviations of a step, so that a step often reaches the next bin
FALL = 1.6  # the most that the log weight may fall across one, so that its walkers are alike
ROOM = 48  # laid beyond the walkers, for them to advance into during a round
MOST_BINS = 20_000  # along a coordinate, to bound the arrays
NEW_RECORDS = 64  # bins that one task may add in the paper's scheme
ZONES, PER_ZONE = (
    16,
    400,
)  # parts of a coordinate with their own drift, and the steps that each needs
STILL = 0.1  # of a step in the bulk; a zone with smaller steps takes no part in its drift
FLANK = -9.0  # the log weight down to which a side is followed if nothing is sought there
SHALLOWEST = 6  # decades: what is left out must not disturb the normalisation

# Walkers
PER_BIN, FEWEST_PER_BIN = 12, 4  # at first; a long run gets more
DEAR, THIN = 1, 1 / 3  # full rounds, from which walkers are spared; and the share that then stays
STEEP, LARGEST_BOOST = 3, 512  # steps back for one on, from which a bin gets more walkers
LARGEST_CROWD = 128  # factor on the walkers, where a step in discrete time is too long an interval
TILTED_CROWD = 4  # of that, beyond which a process's uniforms are tilted in its place
BULK_WALKERS = 1024  # where many die, renormalising biases the flux by one over the bulk's walkers
LEAST_BULK = 0.1  # of those, where few die
STARTS = 256  # runs at the start of a generation, which keep the variety of the starts
GROWTH = 1.5  # of a generation over the last, so that the early ones cost little
MEMORY = 2**30  # bytes that the walkers may take unasked

# Rare causes
STRATUM = 3.0  # e-folds of luck; a harmless cause outweighs one beside it by no more
LEAST_LUCK = 2.0  # of a cause that gets bins of its own; likelier ones come often enough
MOST_CAUSES = 3  # that add to a walker's luck
LAST_STRETCH = 1 / 8  # of a horizon, in which walkers grow as one over the time that is left
REMEMBERED = 32  # of the pilot's intervals: the least time for which luck is
NEGLIGIBLE = 6.0  # e-folds under the floor, from which a cause is not followed
UNDISCOVERED = 25.0  # e-folds under the floor, from which a mode's own causes get no modes
SLOW = 0.1  # of the runs, in which a slow number may change in that time
RIPEST = 2.0  # e-folds by which a mode's old walkers are taken to die more often, at most
MOST_MODES, EXACT_MODES = 32, 8  # in all, and for one number before it counts by powers of two

# Shocks
SHOCK_RARE = 0.5  # the chance of an interval's shocks up to which they are forced, if they lead
NOISE_REACH = 0.05  # of the way to absorption, which the noise may cover if shocks are to lead
LEAST_COST = 16.0  # in e-folds, that it is given for that before the shocks' is known
SHOCK_RENEWAL = 0.3  # the most of the slowest coordinate that an interval may renew
SHOCK_FALL, SHOCK_ROOM = 2.0, 8  # of a tail across a bin; ever wider bins beyond the walkers
FINEST = 512  # bins of the distribution that so few steps can fill

# Long-lived states
MOST_LABELS = 64  # each has walkers of its own
VALLEY, MOST_PEAKS = 2.0, 8  # in the log weight between long-lived states; more are a ripple
SMALL_STATE = 8  # words; a larger one is not looked through for being a single variable
APPROACH = 20  # bins below the lowest milestone, which cover 14 decades
LEAST_EFFORT, DOWNHILL = 1 / 4, 1 / 4  # factors on the walkers: of a label, and on an easy way back
LABEL_BULK = 4  # bins' worth of walkers that a label shares out by weight, to find its ways up
SLACK = 0.7  # in the log weight of a label; correcting its noise too would bias the rates
PASSING = 64  # renewals of the bulk; a label that is left sooner is not long-lived
MOST_ITERATIONS = 100  # for the coarse chain; two or three do unless two lifetimes are alike
NUDGE = 1e-3  # of a stretch's data, to see how the chain's answer depends on it

# Checks
RELEASED, RELEASE_STAGES = 32, 5  # walkers of a replica that are set free, and spans to watch them
LONGER_RELEASES = 4  # each four times as long, in which what a rare cause threw far may come back
NEAREST = 64  # walkers, whose age is that of a place
LEEWAY, FALSE_ALARM = 0.05, 1e-6  # on the usual share of walkers away from the centre; by chance
MOST_BLOCKS = 96  # of the history, to bound the checkpoint
FEWEST_BLOCKS, FEWEST_COUNTED = 6, 3  # blocks of a steady state, or generations, for an error bar
STRETCHES = 4  # of each replica's time, for the jackknife
SECTORS = 6  # parts of the distribution in which agreement is judged
AGEING = 1.25  # from the second quarter of a run to its second half; more means a trap is filling
CREEP = 2.5  # standard errors by which the bulk may move in that time; a false alarm costs little
LEAST_SHARE, LEAST_SHARE_OF_A_BIN = 0.25, 0.15  # of the stretches, that must carry a mean
LARGEST_SCORE = 3.5  # standard errors; a false alarm only costs time
LARGEST_DIRECT_SCORE = 5.0  # against direct runs, in any of many bins
