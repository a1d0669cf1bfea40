"""Comparing vaccination strategies (Feld and Hartmann, 2023)."""

import argparse

import matplotlib.pyplot as plt
import numpy as np

import rareevent as rev
from rareevent import analysis, networks
from rareevent.models import SIR

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--size", choices=["tiny", "small", "paper"], default="small")
size = parser.parse_args().size
n, runs, depth = {"tiny": (60, 2000, 3), "small": (400, 5000, 12), "paper": (3200, 10**4, 80)}[size]
network = networks.small_world(n, rewiring=0.1, seed=1)
strategies = ["random", "degree", "adaptive_degree"]


def campaign(strategy, vaccinated, transmission=0.4):
    doses = round(vaccinated * n)
    return SIR(network, transmission, 0.14, patients=5, vaccination=strategy, doses=doses)


# Ordinary runs find each strategy's critical dose, where outbreak sizes vary the most.
shares = np.linspace(0, 0.5, 11 if size == "tiny" else 51).round(3)
grid = {"strategy": strategies, "vaccinated": shares}
plain = {"runs": runs, "times": (), "observables": ["outbreak_size"], "seed": 1}
outbreaks = rev.sweep(rev.simulate, campaign, grid, **plain)
try:
    peak = analysis.variance_peak(outbreaks, "vaccinated")
    print(peak[["critical", "critical_error"]].to_pandas())
except analysis.FitError as error:  # as on a network too small to have a transition
    print("no critical dose:", error)

# With certain transmission, the disease takes all that the vaccine has left connected.
reach = rev.sweep(rev.simulate, lambda **point: campaign(**point, transmission=1), grid, **plain)

# At equal doses, the strategies differ by many decades in their tails.
equal = {"strategy": strategies, "vaccinated": [530 / 3200]}
tails = rev.sweep(rev.sample, campaign, equal, observable="outbreak_size", depth=depth, seed=1)

figure, axes = plt.subplots(1, 3, figsize=(13, 3.8), layout="constrained")
rev.plot.curves(analysis.moments(outbreaks, "outbreak_size"), axes[0], variable="variance")
rev.plot.curves(analysis.reachable_share(reach), axes[1])
rev.plot.curves(tails.isel(vaccinated=0), axes[2])
figure.savefig("vaccination.png")
