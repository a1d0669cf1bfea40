# %% [markdown]
# # How large must a town be to keep measles?
#
# Measles dies out in small towns, and must be brought in again. In cities it goes on for good. The
# population that parts the two is the *critical community size*.
#
# No network is needed here. People are born susceptible (S), are exposed (E) for 8 days, and then
# infectious (I) for 5. One case would infect 15 if nobody were immune. Times are in years.

# %%
import matplotlib.pyplot as plt
import numpy as np

import rareevent as rev
from rareevent.models import Reactions


def town(people, seasons):
    """Contacts swing over the year by the share `seasons`, as schools open and close."""
    return Reactions(
        {
            "-> S": "births * N",
            "S -> E": "1095 * (1 + seasons * cos(2 * pi * t)) * S * I / N",
            "E -> I": 45.6,
            "I ->": 73,
            "S ->": 0.02,
        },
        start={"S": round(people / 15), "E": round(people / 2500), "I": round(people / 4000)},
        parameters={"N": people, "births": 0.02, "seasons": seasons},
        observables={"infected": "E + I"},
        extinct="infected",
    )


print(town(500_000, 0.1))

years = np.linspace(0, 40, 800)
runs = rev.simulate(town(500_000, 0.1), 3, times=years, observables="infected", seed=1)
figure, ax = plt.subplots(figsize=(8, 3), layout="constrained")
ax.plot(years, runs["count"].sel(compartment=["E", "I"]).sum("compartment").T, linewidth=1)
ax.set(xlabel="time (years)", ylabel="infected (people)")
plt.show()

# %% [markdown]
# These three ordinary runs swing with a period of about two years. The disease dies in a deep
# trough, which follows a high peak. `Reactions` finds that out from the rates, and steers by the
# size of the swing.
#
# ## The lifetime against the population
#
# This sweep takes about fifty minutes of CPU time, most of it for the largest cities. Leave
# those out for a quick look.

# %%
grid = {"seasons": [0, 0.1], "people": [100_000, 200_000, 400_000, 700_000, 1_200_000, 3_000_000]}
found = rev.sweep(rev.lifetime, town, grid, precision=0.2, seed=1)
print(found.log10_mte.to_pandas().round(1))

# %% [markdown]
# Ordinary runs can check the towns of middle size, by waiting for the disease to die out.

# %%
small = grid | {"people": [200_000, 400_000, 700_000]}
direct = rev.sweep(rev.lifetime, town, small, sampler="Gillespie", seed=1)
gap = (found.log10_mte - direct.log10_mte) / np.hypot(found.log10_mte_error, direct.log10_mte_error)
print(f"the largest difference is {abs(gap).max():.1f} standard errors")

figure, ax = plt.subplots(figsize=(6, 4), layout="constrained")
for seasons, name in ((0, "no seasons"), (0.1, "seasons")):
    own = found.sel(seasons=seasons)
    ax.errorbar(own.people, own.log10_mte, 2 * own.log10_mte_error, marker=".", label=name)
ax.plot(direct.people, direct.log10_mte.T, "ko", fillstyle="none")[0].set_label("ordinary runs")
ax.axhline(np.log10(20), color="0.5", linestyle=":", label="20 years")
ax.set(xscale="log", xlabel="population (people)", ylabel="log10 of the lifetime (years)")
ax.legend(frameon=False)
plt.show()

# %% [markdown]
# The bars are two standard errors. The lifetime passes 20 years at a few hundred thousand people.
# Seasons drive the swings, and so shorten it, by powers of ten in a large city.
#
# See [Reactions](../reactions.md) for how to write rates, and for the method.
