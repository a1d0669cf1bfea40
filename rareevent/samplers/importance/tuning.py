"""The tuning numbers of importance sampling. They set its speed and caution, not its answer."""

# Effort. Counts of calls are for a plain function, and grow with the effort.
CHEAP_EFFORT = 32  # for a compiled or batched function of few numbers
FEW = 64  # numbers, beyond which a search takes longer, and a cheap function is less cheap
MOST_COLUMNS = 4096  # numbers that are steered; any further ones are left to luck
BATCH_NUMBERS = 2**21  # that are held at once
TASK_SECONDS = 0.2  # which a task should take, unless one call takes longer

# Ordinary runs
LOOK = 64  # at first
HASTE = 2  # divides the first draws at each level of a quantile, and its square the look
COMMON = 4  # hits among those, from which no other runs are needed
NEEDLE_RUNS, NEEDLE_NUMBERS = 2**20, 2**28  # the most for a cheap function: runs, and their draws

# The search
STEP, QUIET = 128, 1152  # calls: in one round, and in a row with no discovery
MOST_STEPS = 20  # rounds into which a longer search is cut
NEGLIGIBLE = 0.5  # times the precision: the share of the answer that does not count as one
REACHES = 8, 8, 16, 8, 16, 37  # standard deviations to which it pushes in turn, if the event is far
MARGIN = 2.0  # and otherwise, beyond the distance of the event
SLACK = 1.0  # in the log ratio, by which a run may fall short of a way and still belong to it
LOOSE = 2.5  # e-folds by which the weight at a way's edge may exceed the probability it stands for
KEPT = 8  # runs: the best misses that breed, and the stray hits that a broad way needs
WALKERS, WALKS, ASTRAY = 16, 3, 4  # chains; their steps in a round; and too many that are uncovered
MANY, VAGUENESS = 10, 0.5  # numbers of a way; e-folds for each, by which its guess may be too low
PATIENCE = 60  # times the quiet calls, after which subset simulation takes over

# Shrinking
SMALL_STEP, LARGE_STEP = 0.5, 1.5  # standard deviations, to see whether the score has a slope
FINE, ROUGH = 0.004, 0.1  # standard deviations to which a switch, or a design point, is placed
INSIDE = 0.95  # of the way to the event, where slopes are taken, since a score may be capped in it

# Sampling
FIRST_DRAWS = 256
GROWTH = 1.5  # of a batch over the one before
POOR, ENOUGH, SAFE = 15, 60, 250  # effective hits: to keep a fit, to stop, and with a heavy tail
VISITS = 8  # draws of any runs that belong to a way, if those are as likely as the event
HEAVY, TOO_HEAVY = 0.5, 0.7  # Pareto shapes (Vehtari and others, 2024)
MOST_FITS = 10  # in a row, before subset simulation takes over
