"""The weighted ensemble (Huber and Kim, 1996), as Korngut et al. applied it to SIS.

Many runs, the *walkers*, advance together, each with a weight w. After every interval they are
sorted into bins along a progress coordinate, and each bin's weight is shared among a set number of
copies. Rare states so keep their walkers, and the weights stay unbiased: the probability of a set
of states is the sum of w in it. The mean time to extinction is one over the flux,

    1 / MTE = (the sum of w absorbed in an interval) / interval.

`resampling` and `stepping` are the two halves of an interval, and `walkers` runs them on one
replica. An `ensemble` of all replicas lays its bins and interval by the `diffusion` that it shows.
For a `lifetime`, a `pilot` finds the time scale, the ensemble goes to its `steady_state`, and
`checks` judges that, in part by a `release` of walkers. Long-lived states on the way are told apart
by `milestones`, and weighed by a `coarse` Markov chain. Rare `causes` are forced, and
kept apart. For runs of finite length there are
`generations`. Both keep a `history` for their `estimate`.
"""
