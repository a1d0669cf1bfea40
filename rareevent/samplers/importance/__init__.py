"""Importance sampling from a mixture with one part for each way to the event.

The model is a function of standard normal numbers z (see `_runtime.normals`), whose law is p. If
runs are drawn from another law q, and each that hits the event counts with the weight p / q, the
mean weight is the event's probability. Few runs are needed if q is like the law of the hits.

The `search` makes far-fetched runs until some hit. `shrinking` takes from a hit all that it does
not need, which leaves one of the `ways`. Their mixture is q, and `fitting` improves it. The search
goes on outside the known ways until nothing new turns up, and the `weights` are checked for a heavy
tail. If no mixture fits, subset simulation measures the `remainder` that it does not cover.
"""
