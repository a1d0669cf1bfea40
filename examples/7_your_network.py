# %% [markdown]
# # Your own network
#
# You have a file with a row for each pair of people who meet. So that this page runs anywhere, it
# first writes a made-up one, as a spreadsheet would save it.

# %%
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import rareevent as rev
from rareevent.models import SIR

pairs = rev.networks.configuration(75, "gamma", 6, 0.5, seed=1).edges
minutes = np.random.default_rng(1).integers(5, 120, len(pairs))
rows = [f"P{a};P{b};{time}" for (a, b), time in zip(pairs, minutes, strict=True)]
Path("ward.csv").write_text("\n".join(["From;To;Minutes", *rows]))
print(*Path("ward.csv").read_text().splitlines()[:4], sep="\n")

# %% [markdown]
# ## Read it
#
# The reader goes by the content, and its `notes` say what it did. Read them. If it cannot tell
# which columns hold the people, it asks for `columns=`. [Reading networks](../reading.md) lists the
# formats.

# %%
ward = rev.Network.read("ward.csv", weight="Minutes")
print(ward, *ward.notes, sep="\n")

# %% [markdown]
# ## Does it matter who falls ill first?
#
# With weights, `transmission` is the daily risk per unit of weight, here of one minute together.
# Patients are given by their labels in the file.

# %%
order = np.argsort(ward.degrees)
quiet, busy = ward.labels[order[7]], ward.labels[order[-1]]
print(f"{quiet} has {ward.degrees[order[7]]} contacts, and {busy} has {ward.degrees.max()}.")


def outbreak(patient):
    return SIR(ward, transmission=0.0002, recovery=0.14, patients=[patient])


grid = {"patient": [quiet, busy]}
result = rev.sweep(rev.sample, outbreak, grid, observable="outbreak_size", depth=15, seed=1)
print("converged:", result.converged)
rev.plot.curves(result).set_xlabel("outbreak size (people)")
plt.show()

# %% [markdown]
# The first patient changes the odds that an outbreak starts. Once it has, the two tails fall side
# by side. For a disease with more stages than SIR, [declare your own](11_hospital_ward.ipynb).
