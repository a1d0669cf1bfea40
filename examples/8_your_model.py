"""Your own model: can a run of bad luck empty a reservoir?"""

import argparse

import matplotlib.pyplot as plt

import rareevent as rev
from rareevent.tapes import Exponential
from rareevent.testing import check_model

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--size", choices=["tiny", "small", "paper"], default="small")
size = parser.parse_args().size
weeks, depth = {"tiny": (10, 6), "small": (52, 30), "paper": (520, 100)}[size]


class Reservoir(rev.Model):
    """Rain comes at random, a fixed amount is drawn each week, and the excess spills."""

    def __init__(self, weeks, demand):
        self.weeks, self.demand = weeks, demand

    # A model first declares its random numbers. Give each a fixed purpose.
    def tape(self):
        return rev.Randomness(rain=Exponential(self.weeks))

    # Then it is an ordinary function of them. It also works without the decorator, only slower.
    @rev.kernel
    def run(tape, data, outcome):
        shortfall = deepest = 0.0
        for rain in tape.rain:
            shortfall = max(0.0, shortfall + data.demand - rain)
            deepest = max(deepest, shortfall)
        return deepest


# The kit finds hidden randomness, wrong moves and the like. Give it a small case.
check_model(Reservoir(5, 0.5))

# Ask how near a run comes to failing, not whether it fails: the sampler needs something to climb.
model = Reservoir(weeks, demand=0.5)
result = rev.sample(model, "value", depth=depth, seed=1)

figure, ax = plt.subplots(layout="constrained")
rev.plot.curves(rev.analysis.tail(result), ax)
ax.set(xlabel="capacity", ylabel="log10 of the chance of running dry")
figure.savefig("your_model.png")
