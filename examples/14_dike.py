# %% [markdown]
# # How high must the dike be?
#
# An estuary floods in two ways: a storm piles up the sea, or the river runs high. Here is the
# height that the water reaches in a year, in metres, as a function of six uncertain inputs. The
# numbers are made up. Each input has a scipy law, and `batched=True` hands them over as arrays.

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

import rareevent as rev


def water(tide, wind, fetch, discharge, roughness, settling):
    sea = tide + wind**2 * fetch / 19_000
    river = 0.17 * (discharge * roughness) ** 0.6
    return np.maximum(sea, river) + settling


inputs = {
    "tide": stats.norm(1.5, 0.2),  # m
    "wind": stats.gumbel_r(22, 2.2),  # m/s, in the worst storm of the year
    "fetch": stats.uniform(25, 10),  # km of open water
    "discharge": stats.lognorm(0.27, scale=2700),  # cubic metres per second, at the year's peak
    "roughness": stats.lognorm(0.12, scale=0.03),  # of the river's bed
    "settling": stats.expon(scale=0.05),  # m by which the ground has sunk
}
estuary = rev.Simulator(water, inputs, batched=True)

flood = rev.probability(estuary, at_least=5, record=True, precision=0.02, seed=1)
print(rev.summary(flood))

# %% [markdown]
# ## What a flood looks like
#
# That is the chance that today's dike of 5 m is topped. `record=True` has kept some such years,
# at no further call. In the picture each line is one of them, and every input is on the scale of a
# standard normal number. They fall into two bundles.

# %%
rev.plot.event(flood, runs=60)
plt.show()

# %% [markdown]
# ## What drives it
#
# `drivers` gives each way's share of the chance, and each input's importance. An input with no
# importance is as usual in a flood, so measuring it better would change little.

# %%
drivers = rev.analysis.drivers(flood)
_, (left, right) = plt.subplots(1, 2, figsize=(9, 3), layout="constrained")
rev.plot.bars(drivers, left, variable="share")
rev.plot.bars(drivers, right)
plt.show()
print(rev.table(drivers[["mean", "mean_error"]]).round(3))

# %% [markdown]
# ## The height
#
# Suppose that the dike may be topped in one year out of a million. `quantile` gives the height,
# and the mean level of the water in the years that top it.

# %%
design = rev.quantile(estuary, tail=1e-6, precision=0.02, seed=1)
print(rev.summary(design))

# %% [markdown]
# ## Or a wider river?
#
# A bypass would take a fifth of the river's peak. A sweep shows the height that each standard of
# safety needs, with it and without.


# %%
def with_bypass(diverted):
    def lowered(discharge, **others):
        return water(discharge=(1 - diverted) * discharge, **others)

    return rev.Simulator(lowered, inputs, batched=True)


grid = {"diverted": [0, 0.2], "tail": [1e-2, 1e-4, 1e-6, 1e-8]}
heights = rev.sweep(rev.quantile, with_bypass, grid, precision=0.02, seed=1)

ax = rev.plot.curves(heights)
ax.set(xscale="log", xlabel="chance of a flood in a year", ylabel="height of the dike (m)")
ax.invert_xaxis()
plt.show()

# %% [markdown]
# The bypass saves most at a modest standard, where the river sets the height. The rarest floods
# come from the sea, and against those only the dike helps.
