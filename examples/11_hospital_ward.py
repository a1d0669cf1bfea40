# %% [markdown]
# # A hospital ward: from its contacts to a decision
#
# A nurse brings an infection to a ward. How likely are 8 cases among the patients within a month,
# how would that come about, and what would prevent it?
#
# Contact studies give one row for each meeting: when, who, and their roles. Here is a made-up ward
# of that kind, over four days. Each nurse looks after one bay of six beds, doctors go everywhere,
# and the staff meet each other far more than they meet patients.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

import rareevent as rev
from rareevent.models import ByGroup, Compartments, Infection, Progression

rng = np.random.default_rng(1)
roles = np.repeat(["patient", "nurse", "doctor", "clerk"], [30, 25, 10, 5])
bay = np.arange(70) % 5
nurses, staff = rng.integers(30, 55, 5000), rng.integers(30, 70, (2, 20_000))
one = np.concatenate([nurses, rng.integers(55, 65, 1500), staff[0]])
other = np.concatenate([bay[nurses] + 5 * rng.integers(6, size=5000), rng.integers(30, size=1500)])
other = np.append(other, np.where(rng.random(20_000) < 0.6, staff[0] // 2 * 2 + 1, staff[1]))
seconds = 86_400 * rng.integers(4, size=one.size) + 20 * rng.integers(1260, 3780, one.size)
rows = {"second": seconds, "a": one, "b": other, "role a": roles[one], "role b": roles[other]}
pd.DataFrame(rows).query("a != b").to_csv("ward.csv", index=False)

# %% [markdown]
# ## The model
#
# Times are in days, and the four days repeat. The exposed (E) are not yet infectious (I). Cases are
# found and isolated (Q) at a rate that depends on their role, and staff may bring in new ones. The
# rate of infection, for each day *in contact*, is known only to about 25%. So it is a law, which is
# drawn once for each run.

# %%
times = {"time": "second", "lasting": 20, "unit": 86_400, "repeat": 4}
ward = rev.Network.read("ward.csv", attributes={"role": ("role a", "role b")}, **times)


def outbreak(masks=1.0, testing=0.15):
    infection = stats.lognorm(0.25, scale=1.6)
    rules = [
        Infection("S", "E", {"I": ByGroup("role", {"patient": 1}, default=masks)}, infection),
        Progression("E", "I", period=stats.gamma(4, scale=0.5)),
        Progression("I", "R", period=stats.gamma(3, scale=1.5)),
        Progression("I", "Q", rate=ByGroup("role", {"patient": 0.3}, default=testing)),
        Progression("S", "E", rate=ByGroup("role", {"patient": 0}, default=1e-4)),
    ]
    start = {"I": ByGroup("role", {"nurse": 1})}
    return Compartments(ward, rules, start, horizon=30, count_by="role")


print(outbreak())

# %% [markdown]
# ## How likely, and what it looks like
#
# `record=True` keeps runs in which the catastrophe happens.

# %%
event = {"observable": "outbreak_size_patient", "at_least": 8}
result = rev.probability(outbreak(), **event, record=True, seed=1)
print(rev.summary(result))

drivers = rev.analysis.drivers(result)
figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.6), layout="constrained")
rev.plot.event(result, left)
rev.plot.bars(drivers, right)
plt.show()

# %% [markdown]
# An ordinary outbreak is over in a week. The catastrophe builds up for the whole month, and takes
# in as many nurses as patients. Below, thick edges often carry it: those of nurses who work in
# pairs. Large nodes cause many cases.

# %%
figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.4), layout="constrained")
rev.plot.network(drivers, left)
rev.plot.bars(rev.analysis.sensitivity(result), right)
plt.show()

# %% [markdown]
# ## What would lower it
#
# The bars on the right are elasticities: by how many percent the risk changes if a rate rises by
# 1%. Transmission matters most, and importation, which is "S -> E (2)", hardly at all.
#
# The ward can afford one of two measures: masks that cut the staff's infectiousness by 30%, or
# testing that finds their cases twice as fast. Elasticities hold only for small changes, so each
# gets a run of its own.

# %%
for name, change in {"masks": {"masks": 0.7}, "testing": {"testing": 0.3}}.items():
    lowered = rev.probability(outbreak(**change), **event, seed=1)
    gain = (result.log10_p - lowered.log10_p).item()
    error = np.hypot(result.log10_p_error, lowered.log10_p_error).item()
    low, high = 10 ** (gain - 2 * error), 10 ** (gain + 2 * error)
    print(f"{name}: {10**gain:.0f} times rarer, between {low:.0f} and {high:.0f}")

# %% [markdown]
# See [roles and contacts in time](../wards.md), [declared models](../compartments.md) for all the
# rules, and [from a number to a decision](../decisions.md).
