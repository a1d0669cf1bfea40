"""What the benchmarks share."""

import os
import resource
import time
import warnings

import rareevent as rev

SEED = int(os.environ.get("SEED", "1"))


def megabytes():
    """Return the most memory that this process has held."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def timed(call, *arguments, **options):
    """Return the result of one of rareevent's calls, with its seconds and its CPU seconds."""
    began = time.perf_counter(), time.process_time()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rev.ConvergenceWarning)
        result = call(*arguments, **{"seed": SEED, "progress": False, **options})
    return result, time.perf_counter() - began[0], time.process_time() - began[1]


def cost(count, rounds, call, *arguments, **options):
    """Return the CPU seconds on one core for each `count` in the second half of so many rounds."""
    options = {"precision": None, "workers": 1, **options}
    runs = [timed(call, *arguments, rounds=n, **options) for n in (1, rounds // 2, rounds)]
    (early, _, sooner), (late, _, later) = runs[1:]
    return (later - sooner) / (late.attrs[count] - early.attrs[count])
