"""The machinery of the weighted ensemble (Huber and Kim, 1996; Korngut and Assaf, 2025).

`splitting` and `stepping` are the two halves of an interval, and `herd` runs them on one replica.
A `swarm` of all replicas follows its own `tuning` of bins and interval. For a `lifetime`, a `pilot`
finds the time scale, a `campaign` takes the swarm to its steady state, and `verdict` judges that.
For runs of finite length there are `generations`. Both keep a `history` for their `estimate`.
"""
