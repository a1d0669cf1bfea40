"""Flat-histogram sampling: Wang-Landau, replica exchange and entropic sampling.

A Markov chain over tapes accepts a move from the bin x to the bin y with the chance

    min(1, g(x) / g(y)),

where g is an estimate of each bin's probability (the density of states). It then visits rare bins
as often as common ones, and its histogram H corrects the estimate: P = g H. The methods differ in
how they find g. `samplers` holds the public classes, which choose among three:

- `classic` is the algorithm of the papers: 1/t Wang-Landau, exchanges, entropic sampling and the
  joining of windows. Start there.
- `multicanonical` is for a pair of observables.
- The transition-matrix method, the default, is the rest of this package; `stages` puts it in order.
  1. Direct runs choose the bins and show the bulk.
  2. The `survey` pushes a rough estimate outward, as far as the `frontier` allows.
  3. `learning` refines it in `windows`, by the `transition_matrix`, and tunes the move `sizes`.
  4. In the `production` run all of that is frozen, and independent replicas count. `estimate` gives
     probabilities and errors, and `checks` says whether to believe them.

  Where runs fall into two `families`, each goes through those stages by itself.
"""
