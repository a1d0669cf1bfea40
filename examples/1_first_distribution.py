"""A first distribution: how likely is an outbreak of each size?"""

import argparse

import matplotlib.pyplot as plt

import rareevent as rev
from rareevent import analysis, networks
from rareevent.models import SIR

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--size", choices=["tiny", "small", "paper"], default="small")
size = parser.parse_args().size
n, depth = {"tiny": (40, 10), "small": (300, 40), "paper": (3200, None)}[size]

# A model is a network and some rates. At this transmission most outbreaks stay small.
model = SIR(networks.small_world(n, rewiring=0.1, seed=1), transmission=0.1, recovery=0.14)

# One call follows the distribution down to 10^-depth. Direct runs would reach about 1e-5.
result = rev.sample(model, "outbreak_size", depth=depth, seed=1)
print("converged:", result.converged)

# The questions that a planner asks are sums over it.
tail = analysis.tail(result)
half = tail.sel(outbreak_size=n // 2)
print(f"log10 P(half or more fall ill) = {half.log10_tail:.2f} +- {half.log10_tail_error:.2f}")
worst = analysis.quantile(result, -6).isel(log10_tail=0)
print(f"one outbreak in a million has {worst['quantile']:.0f} cases or more")
cost = analysis.expected_cost(result, lambda cases: cases**3)
print(f"log10 of the mean cost, if it grows as the cube: {cost.log10_mean:.2f}")

figure, axes = plt.subplots(1, 3, figsize=(12, 3.6), layout="constrained")
rev.plot.distribution(result, axes[0])
rev.plot.curves(tail, axes[1])
rev.plot.curves(cost, axes[2])  # which outbreaks the cost comes from
figure.savefig("first_distribution.png")

# Look at the diagnostics before you publish, and keep the result.
rev.plot.diagnostics(result)[0, 0].figure.savefig("first_diagnostics.png")
rev.save(result, "first_distribution.nc")
