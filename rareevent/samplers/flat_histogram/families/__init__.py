"""Following two families of runs each by itself, and adding them.

An outbreak dies out early, or it takes off. Between the two peaks lies a valley, which a chain on a
large network all but never crosses. Nor need it, since direct runs show both families, and give
each one's share s. So each gets a chain of its own, which starts from its own direct runs, and

    P(x) = s P(x | lower family) + (1 - s) P(x | upper family).

- `finding` looks for the families in direct runs, and for an observable that tells them apart.
- `border` keeps each chain to its own side of that observable.
- `split` holds the two chains, and says how far into the valley each must go.
- `joining` adds their results.
- `sampler` tries one chain first, and goes over to two if that gets nowhere.
"""
