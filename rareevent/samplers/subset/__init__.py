"""Subset simulation (Au and Beck, 2001): the probability of one event, in few calls of the model.

A rare event is the last of a series of ever rarer ones, "the score is above z_k", so that

    P = P(above z_1) P(above z_2 | above z_1) ...

A `population` of tapes measures one factor at a time. Its best quarter sets the next level, and
starts Markov chains that stay above it; their steps (see `walk`) are the next population. The
error comes from the chains' `genealogy`. The `sampler` runs independent populations of growing
size, and compares them with each other.
"""
