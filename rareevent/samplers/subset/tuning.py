"""The tuning numbers of subset simulation. They set its speed and caution, not its answer."""

from rareevent.results.histogram import LN10

# Populations
SAMPLES = 5  # of each chain at a level, of which about one in all goes on to the next
FIRST_CHAINS = 32  # few, since a call may take a second
GROWTH = 4  # the most that a population's effort may exceed that of all before it
SPARE = 1.15  # on the effort that the precision seems to need, to save a further population
LEAST_SHARE = 1 / 16  # of the effort, below which a population is too noisy to count
SLOW = 6  # steps that one independent sample may take; beyond it, chains take longer strides
AIMED_SLOWNESS = 1.5  # samples worth one independent one; it costs little, as fewer chains will do
LONGEST_STRIDE = 32  # since separate ways to the event may stay separate at any stride
LEAST_STRIDE = 0.4  # of the one that is due, for a population to count
MEMORY = 2**29  # bytes that the tapes may take
FEWEST_CALLS = 32  # in a round

# Moves
ACCEPTANCE = 0.3  # at which a move changes most per call (Papaioannou and others, 2015: 0.3 to 0.5)
EXPLORATION = 0.1  # of the steps, shared by the moves' own weights, so that a better one can show
FADING = 0.7  # of a move's record in each round of samples, since the levels change

# Giving up
PATIENCE = 3e6  # steps of a compiled model at one level, with none above it
HOPELESS = 30  # times that, which it would take to gather enough above it
DEEPEST = -320 * LN10  # below this ln P, a simulator's draws no longer follow their laws
MANY_RUNS = 2000  # of a process, below which a population that is stuck gives way to a larger one
MOST_DOUBTS = 3  # populations in a row that do not end a disagreement

# Checks
SKEW = 3.2  # times the variance of ln P, the least that its error is; fitted to exact answers
LARGEST_SCORE = 3.5  # standard errors between a population and the others
UNMIXED_VARIANCE = 9.0  # of any population as a lower bound: it must be 400 times too high
