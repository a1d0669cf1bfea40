"""The SIR model of Feld and Hartmann (2022, 2023).

Each day an infected node infects each susceptible neighbour with the chance `transmission`, and
then recovers with the chance `recovery`. `model` has the parameters. The rules are written in
several forms, each of which a benchmark justifies and a test holds to one plain reference:

- `daily` is the papers' own, day by day. Start there.
- `clocks` draws a period per node and a delay per edge, which has the same law and needs no days.
- `tree` and `peak` repair the size and the peak after a small change of the clocks.
- `history` sums the clocks out, for a move that changes the way to a peak.
- `unfolding` is a Markov process, so that an outbreak under way can be copied.
"""
