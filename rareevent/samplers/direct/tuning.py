"""The tuning numbers of direct runs."""

TASKS = 8  # in a round, for the workers to share
FEWEST_RUNS = 100_000  # without a depth, before the values seen are taken for all there are
PATIENCE = 24  # rounds, when ever rarer values keep turning up
HOPELESS = 10_000  # full rounds, which nobody will wait for

# For a lifetime
REPLICAS = 16  # whose scatter gives the errors of the distribution
SPANS = 384  # of a run's age, eight to a doubling: enough for any run that can be made
FEWEST_DEATHS = 20  # which give an error of 0.1 in log10
HITS = 100  # samples in a bin at the depth; they are correlated
LARGEST_SCORE = 3.5  # standard errors between two ages; a false alarm only costs time
LIFETIME_PATIENCE = 20  # full rounds without an extinction

# For a start-up that fades slowly
TRACE_LENGTH, TRACED_RUNS = 512, 8  # readings and runs of a replica: 30 or more readings in a life
CORRELATED = 0.2  # several times the noise in the traces' correlations
FEWEST_PAIRS = 200  # of readings, without which that noise is as large
TALLY = 0.9  # the share of its steps in which a number must grow to count as one
FORGETTING = 3  # lags of decorrelation, after which CORRELATED to this power is left of the start
OLDEST = 0.6  # the power of all deaths that are counted; both they and the share left out must grow
FEWEST_OLD_DEATHS = 100  # where most die young, to tell the last of them from a steady rate
LATE = 1 / 3  # the part of the start-up, in the log of the survivors, over which its drift is taken
DRIFT_TO_COME = 2  # times that drift; it covers three stages of equal rates, which fade as 1 / age
