"""Any univariate scipy law as a field, through one table of its tails.

A value x has the *level* t = ln 2F(x) below the median, and t = -ln 2(1 - F(x)) above it. Whatever
the law, t has the density exp(-|t|) / 2, and floats hold it as well at 1e-300 as in the bulk. So a
draw is a Laplace number looked up in the table, and a move is a step in t.

`reading` takes what is needed from scipy. `warp` stretches the support over the real line, and
`integrating` follows the density there as far as it holds, and turns it into levels. `table` holds
those for the kernels in `lookup`, on which `field` builds the draw and the moves. `hazards` serves
a model that draws waiting times from several laws.
"""
