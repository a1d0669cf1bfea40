"""What Wang-Landau, entropic and replica-exchange sampling share.

A Markov chain over tapes accepts moves with weights near 1 / P(bin), so it visits rare bins as
often as common ones. A run has three stages:

1. Direct runs choose the bins and show the bulk.
2. `learning`: 1/t Wang-Landau finds the weights, while the `frontier` grows from the bulk outward
   and move `sizes` are tuned.
3. `measuring`: with all of that frozen, independent replicas count visits. `estimate` turns the
   counts into probabilities and errors, and `checks` says whether to believe them.
"""
