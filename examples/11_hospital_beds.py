"""A declared model: will the beds run out, and how much does a lockdown help?"""

import argparse
import itertools

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

import rareevent as rev
from rareevent import analysis
from rareevent.models import Compartments, Infection, Lockdown, Progression

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--size", choices=["tiny", "small", "paper"], default="small")
size = parser.parse_args().size
n, beds, depth = {"tiny": (20, 3, 3), "small": (60, 8, 8), "paper": (1000, 80, 30)}[size]

# A made-up village. An edge's weight is the hours that two people spend together in a day: many in
# a household of four, and few with a handful of others.
rng = np.random.default_rng(1)
homes = [pair for x in range(0, n, 4) for pair in itertools.combinations(range(x, x + 4), 2)]
outside = [tuple(rng.choice(n, 2, replace=False).tolist()) for _ in range(3 * n)]
hours = [*rng.uniform(3, 6, len(homes)), *rng.lognormal(0, 0.7, len(outside))]
village = rev.Network.from_edges(homes + outside, weights=hours)

# Times are in days. The exposed (E) are not yet infectious, and those in hospital (H) no longer.
rules = [
    Infection("S", "E", by="I", rate=0.03),
    Progression("E", "I", period=stats.gamma(4, scale=0.75)),
    Progression("I", {"H": 0.1, "R": 0.9}, rate=0.2),
    Progression("H", "R", period=10),
]
lockdown = Lockdown("I", above=n // 15, below=n // 30, scale=0.3)
models = {
    "no lockdown": Compartments(village, rules, start={"I": 2}),
    "lockdown": Compartments(village, rules, start={"I": 2}, interventions=[lockdown]),
}
print(models["lockdown"])

figure, axes = plt.subplot_mosaic("aa;bc", figsize=(10, 6), height_ratios=[1, 2], layout="tight")
rev.plot.flow(models["lockdown"], axes["a"])
for label, model in models.items():
    # One number: the chance that more beds are ever needed at once than there are.
    full = rev.probability(model, "peak_H", at_least=beds + 1, seed=1)
    chance = f"{full.log10_p:.2f} +- {full.log10_p_error:.2f}"
    print(f"{label}: log10 of the chance that {beds} beds run out is {chance}", flush=True)

    # The whole distribution answers that for any number of beds.
    peaks = rev.sample(model, "peak_H", depth=depth, precision=0.2, seed=1)
    rev.plot.curves(analysis.tail(peaks), axes["c"], label=label)

    # Ordinary runs come nowhere near it.
    runs = rev.simulate(model, 2000, times=range(120), seed=1)
    mean = runs["count"].sel(compartment="H").mean("run")
    axes["b"].plot(runs.time, mean, color=axes["c"].get_legend().get_lines()[-1].get_color())

axes["b"].set(xlabel="days", ylabel="mean number in hospital")
axes["c"].axvline(beds + 0.5, color="0.5", linestyle=":")
axes["c"].set(
    xlabel=f"beds needed at once (dotted: there are {beds})",
    ylabel="log10 of the chance of so many or more",
)
figure.savefig("hospital_beds.png")
