"""The anatomy of extreme outbreaks (Feld and Hartmann, 2022)."""

import argparse

import matplotlib.pyplot as plt

import rareevent as rev
from rareevent import analysis, networks
from rareevent.models import SIR
from rareevent.samplers import Record, ReplicaExchange

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--size", choices=["tiny", "small", "paper"], default="small")
size = parser.parse_args().size
n, days, per_bin = {"tiny": (30, 300, 16), "small": (400, 600, 48), "paper": (3200, 2000, 16)}[size]
model = SIR(networks.small_world(n, rewiring=0.1, seed=1), transmission=0.1763, recovery=0.14)

# Keep some whole runs of every size, however rare, with their counts on each day.
record = Record(["peak_infected", "duration"], times=range(days), per_bin=per_bin)
result = rev.sample(model, "outbreak_size", ReplicaExchange(record=record), seed=1)

figure, axes = plt.subplots(2, 3, figsize=(14, 7.5), layout="constrained")
rev.plot.curves(analysis.density(result), axes[0, 0])

# Small outbreaks end soon. Middling ones smoulder for as long as the largest, which are fierce.
rev.plot.heat_map(analysis.conditional_density(result, "duration"), axes[0, 1])
rev.plot.curves(analysis.conditional_mean(result, "peak_infected"), axes[0, 2])
courses = analysis.courses(result).sel(outbreak_size=[n // 20, n // 3, 4 * n // 5, n])
rev.plot.curves(courses.sel(time=slice(0, days // 3)), axes[1, 0])

# How much do the shapes of two outbreaks differ? From some 1600 nodes on, three regimes show.
rev.plot.heat_map(analysis.disparity(result), axes[1, 1])

# A pair of observables gives their joint distribution. It costs far more, so take a small town.
town = SIR(networks.small_world(min(n // 3, 60), seed=1), transmission=0.1763, recovery=0.14)
joint = rev.sample(town, ("outbreak_size", "peak_infected"), depth=8, precision=0.2, seed=1)
rev.plot.heat_map(joint, axes[1, 2])
figure.savefig("extreme_outbreaks.png")
