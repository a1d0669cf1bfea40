"""Speed measurements. Run on a quiet machine: `python tests/benchmarks/run.py [name ...]`.

Each runs in a process of its own, so that its peak memory is its own too. The environment variable
SEED changes the seed of the timed calls.
"""

import multiprocessing
import sys

import cluster_jobs
import declared_models
import draws
import endemic
import growth
import lower_bound
import outbreaks
import overhead
import peers
import plugins
import questions
import reactions
import reading
import scaling_out

MODULES = (
    peers,
    overhead,
    growth,
    cluster_jobs,
    lower_bound,
    outbreaks,
    endemic,
    plugins,
    declared_models,
    draws,
    questions,
    reactions,
    reading,
    scaling_out,
)
BENCHMARKS = {each.__name__: each for module in MODULES for each in module.BENCHMARKS}

if __name__ == "__main__":
    unknown = set(sys.argv[1:]) - set(BENCHMARKS)
    if unknown:
        sys.exit(f"unknown benchmark {sorted(unknown)}; choose from {list(BENCHMARKS)}")
    for name in sys.argv[1:] or BENCHMARKS:
        process = multiprocessing.get_context("spawn").Process(target=BENCHMARKS[name])
        process.start()
        process.join()
        if process.exitcode:
            sys.exit(f"{name} failed")
