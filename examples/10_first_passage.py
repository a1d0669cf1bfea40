"""A first passage: how soon is a ward full, and how likely is that within a month?"""

import argparse

import matplotlib.pyplot as plt
import numpy as np

import rareevent as rev
from rareevent.tapes import uniform, wait

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--size", choices=["tiny", "small", "paper"], default="small")
size = parser.parse_args().size
beds = {"tiny": [15, 20], "small": [15, 20, 25, 30, 40], "paper": range(20, 101, 10)}[size]
arrivals, stay, month = 2.0, 5.0, 30.0


class Ward(rev.Process):
    """It opens empty. Patients arrive at random, and each stays for an exponential time."""

    def __init__(self, arrivals, stay, horizon=None):
        self.arrivals, self.stay, self.horizon = arrivals, stay, horizon

    def state(self):
        return {"patients": 0}

    @rev.kernel
    def start(state, data, clock):
        state.patients = 0

    # The process knows nothing of beds. The bound is watched for it, after every change.
    @rev.kernel
    def advance(state, data, clock):
        while True:
            rate = data.arrivals + state.patients / data.stay
            if not wait(clock, rate):
                return
            state.patients += 1 if uniform(clock.stream) * rate < data.arrivals else -1


ward = Ward(arrivals, stay, horizon=month)  # a passage time pays no heed to the horizon
full = rev.passage_time(ward, "patients", at_least=25, seed=1)
print(f"log10 of the mean days until 25: {full.log10_time:.2f} +- {full.log10_time_error:.2f}")

grid, how = {"at_least": beds}, {"observable": "patients", "seed": 1}
soon = rev.sweep(rev.passage_time, ward, grid, **how)
# Without ever=True, only the count at the end of the month would matter.
during = rev.sweep(rev.probability, ward, grid, ever=True, **how)

# This process is simple enough to solve: the mean time from n to n + 1 follows from the one before.
steps = [1 / arrivals]
for n in range(1, max(beds)):
    steps.append((1 + n / stay * steps[-1]) / arrivals)
counts = np.arange(min(beds), max(beds) + 1)

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
rev.plot.curves(soon, left, label="rev.passage_time")
left.plot(counts, np.log10(np.cumsum(steps))[counts - 1], "k--", label="exact")
left.legend(frameon=False)
left.set(xlabel="beds", ylabel="log10 of the mean days until it is full")

# A rare passage comes at a steady rate, but only once the empty ward has had time to fill.
rev.plot.curves(during, right, label="rev.probability, ever=True")
right.plot(beds, np.log10(month) - soon.log10_time, "k:", label="a month over the mean time")
right.legend(frameon=False)
right.set(xlabel="beds", ylabel="log10 of the chance that it is full within a month")
figure.savefig("first_passage.png")
