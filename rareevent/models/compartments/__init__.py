"""An epidemic that is declared as compartments and rules.

The user's `rules` make a graph of `flows`, which `layout` turns into tables. One set of kernels
reads those, so a new model compiles nothing.

Each rule out of a node's compartment has a clock, and the first to ring wins. A progression's clock
is its period. An infection's is Sellke's (1983): the node has an exponential threshold, and is
infected when the pressure that it has felt, summed over time, passes it. The `events` are taken
in order from a queue. Discrete time only rounds each up to a whole day.
Contacts with times are in a `timetable`, and give their pressure as `doses`. Rules may differ by
`groups`, and rates be `uncertain`.

If nobody can be infected twice, a run needs a few numbers for each node, and `whole_runs` holds
them on a tape with its own `moves`. Most such models have quicker ways than the events: to their
`final_size`, to direct runs by `spells`, to `repair` a run after a move, and if `well_mixed`.

Otherwise, and for samplers that copy runs under way, the `model` is a process that draws
them as it goes. If infections recur, that mostly goes `by_contact` instead, with the engine of SIS.
`endemic` prepares it for a lifetime, and `tracing` notes what `probability` records.
"""
