"""The machinery of the weighted ensemble (Huber and Kim, 1996; Korngut and Assaf, 2025).

`splitting` and `stepping` are the two halves of an interval, and `herd` runs them on one replica.
`pilot` finds a process's time scale, `tuning` the bins and the interval. A `campaign` takes all
replicas to their steady state, keeps its `history`, and `verdict` judges it.
"""
