"""Outbreaks that defy a lockdown (Mulholland, Feld and Hartmann, New J. Phys. 25, 113034)."""

import argparse

import matplotlib.pyplot as plt

import rareevent as rev
from rareevent import networks
from rareevent.models import SIR, Compartments, Infection, Lockdown, Progression

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--size", choices=["tiny", "small", "paper"], default="small")
size = parser.parse_args().size
n, depth = {"tiny": (20, 2), "small": (120, 41), "paper": (3200, 85)}[size]
network = networks.small_world(n, rewiring=0.1, seed=1)
transmission, recovery, patients = 0.2, 0.14, 5

# Over half of the edges close when a sixth of the people are infected, until only 2% are.
lockdown = Lockdown("I", above=0.1682 * n, below=0.0210 * n, cut=0.586)
rules = [Infection("S", "I", by="I", rate=transmission), Progression("I", "R", rate=recovery)]
locked = Compartments(network, rules, {"I": patients}, [lockdown], time="discrete")
print(locked)

# With no lockdown these rules are the built-in SIR, which has faster moves of its own.
models = {"lockdown": locked, "no lockdown": SIR(network, transmission, recovery, patients)}

figure, (left, middle, right) = plt.subplots(1, 3, figsize=(13, 3.8), layout="constrained")
for label, model in models.items():
    for ax, observable in ((middle, "outbreak_size"), (right, "peak_infected")):
        result = rev.sample(model, observable, depth=depth, precision=0.3, seed=1)
        lowest = result.log10_p.min().item()
        print(f"{label}, {observable}: down to log10 P = {lowest:.1f}", flush=True)
        rev.plot.curves(result, ax, label=label)

# An ordinary run turns at the threshold. The rare ones on the right go far beyond it.
rev.plot.time_series(rev.simulate(locked, 1000, times=range(100), seed=1), left)
left.axhline(lockdown.above, color="0.5", linestyle=":")
right.axvline(lockdown.above, color="0.5", linestyle=":")
left.set_title("Ordinary runs with the lockdown")
middle.set_title("All cases")
right.set_title("The peak (dotted: the lockdown begins)")
figure.savefig("lockdowns.png")
