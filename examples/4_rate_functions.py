"""Rate functions: does ln P grow in proportion to the network (Feld and Hartmann, 2022)?"""

import argparse

import matplotlib.pyplot as plt

import rareevent as rev
from rareevent import analysis, networks
from rareevent.models import SIR

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--size", choices=["tiny", "small", "paper"], default="small")
size = parser.parse_args().size
sizes, draws = {
    "tiny": ([20, 30, 40], 2),
    "small": ([100, 150, 200, 300, 400], 6),
    "paper": ([200, 400, 800, 1600, 3200, 6400], 4),
}[size]


def critical(n, draw):
    return SIR(networks.small_world(n, rewiring=0.1, seed=draw), 0.1763, 0.14)


# The folder keeps finished points, so the script can be stopped and run again.
grid = {"n": sizes, "draw": range(draws)}
found = rev.sweep(
    rev.sample, critical, grid, observable="outbreak_size", seed=1, checkpoint="rates"
)

# Small networks differ from each other, so average over them first.
typical = analysis.average(found, "draw")
rates = analysis.rate_function(typical)

figure, axes = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
rev.plot.curves(rates, axes[0])

# Each fraction is carried to infinite size by itself. A fit that fails says so, and stays empty.
limit = analysis.fit_size(rates, "limit", exponent=1)
rev.plot.curves(limit, axes[0], label="infinite")
axes[0].set_ylabel("rate function")
try:
    rev.plot.curves(analysis.rate_minimum(typical, above=0.3), axes[1])
except analysis.FitError as error:
    print("no second minimum:", error)
figure.savefig("rate_functions.png")
