# %% [markdown]
# # Your own simulator
#
# How likely is a ruinous year for an insurer? Here is the simulator: a number of claims, and a
# size for each. It is an ordinary function, and has to follow only two rules.
#
# - It takes all its random numbers from `rng`, a numpy generator.
# - It returns the loss, and not whether that was ruinous. That gives the sampler a slope to follow.

# %%
import functools

import matplotlib.pyplot as plt
import numpy as np

import rareevent as rev


def loss(rng, claims=10):
    return rng.lognormal(0, 0.5, rng.poisson(claims)).sum()


ruin = rev.probability(loss, at_least=40, seed=1)
print("converged:", ruin.converged)
print(f"log10 P = {ruin.log10_p:.2f} +- {ruin.log10_p_error:.2f}")
print(f"That took {ruin.evaluations.item():,} calls.")
print(f"Ordinary runs would need {19 / 10 ** ruin.log10_p.item():.0e}, to see it 19 times.")

# %% [markdown]
# ## Against the reserve
#
# A sweep over the bound takes the simulator as it is. Plain numpy checks the answer, as far as it
# reaches. Money is in units of the median claim.

# %%
by_reserve = rev.sweep(rev.probability, loss, {"at_least": [16, 22, 28, 34, 40]}, seed=1)

rng = np.random.default_rng(1)
years = np.array([loss(rng) for _ in range(100_000)])
seen = np.arange(16, np.sort(years)[-10])

ax = rev.plot.curves(by_reserve, label="rev.probability")
ax.plot(seen, np.log10((years[:, None] >= seen).mean(0)), "k--", label="100,000 ordinary runs")
ax.set(xlabel="reserve (median claims)", ylabel="log10 of the chance of ruin")
ax.legend(frameon=False)
plt.show()

# %% [markdown]
# ## Against a parameter
#
# A sweep over a parameter takes a function that returns the simulator. `rev.table` turns any result
# into a pandas table.


# %%
def insurer(claims):
    return functools.partial(loss, claims=claims)


by_claims = rev.sweep(rev.probability, insurer, {"claims": [12, 16, 20]}, at_least=40, seed=1)
print(rev.table(by_claims)[["claims", "log10_p", "log10_p_error"]].round(2))

# %% [markdown]
# [Your own simulator](../simulator.md) says which draws are supported, and how to return several
# numbers. [Importance sampling](../importance.md) is the method.
