"""Your own simulator: how likely is a ruinous year for an insurer?"""

import argparse
import functools

import matplotlib.pyplot as plt
import numpy as np

import rareevent as rev

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--size", choices=["tiny", "small", "paper"], default="small")
size = parser.parse_args().size
reserve, points = {"tiny": (28, 3), "small": (45, 6), "paper": (80, 13)}[size]


# An ordinary function, which takes all its random numbers from `rng`. It returns the loss, and not
# whether that was ruinous: the sampler needs something to climb.
def loss(rng, claims=10):
    return rng.lognormal(0, 0.5, rng.poisson(claims)).sum()


ruin = rev.probability(loss, at_least=reserve, seed=1)
print(f"log10 P = {ruin.log10_p:.2f} +- {ruin.log10_p_error:.2f}")
# Ordinary runs would have to see the event about 19 times for an error of 0.1.
print(f"{ruin.evaluations.item():,} calls, in place of {19 / 10 ** ruin.log10_p.item():.0e}")

# A sweep over the bound takes the simulator as it is.
reserves = np.linspace(15, reserve, points)
by_reserve = rev.sweep(rev.probability, loss, {"at_least": reserves}, seed=1, workers=1)


# A sweep over a parameter takes a function that returns the simulator.
def insurer(claims):
    return functools.partial(loss, claims=claims)


grid = {"claims": [8, 12, 16, 20]}
by_claims = rev.sweep(rev.probability, insurer, grid, at_least=reserve, seed=1, workers=1)
print(rev.table(by_claims))

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
rev.plot.curves(by_reserve, left, label="rev.probability")
rev.plot.curves(by_claims, right)

# Compare with plain numpy, as far as that reaches.
rng = np.random.default_rng(1)
years = np.array([loss(rng) for _ in range(100_000)])
seen = np.arange(15, np.sort(years)[-10])
left.plot(seen, np.log10((years[:, None] >= seen).mean(0)), "k--", label="100,000 ordinary runs")
left.legend(frameon=False)
left.set(xlabel="reserve", ylabel="log10 of the chance of ruin", title="10 claims a year")
right.set(xlabel="claims a year", ylabel="log10 of the chance of ruin", title=f"Reserve {reserve}")
figure.savefig("your_simulator.png")
