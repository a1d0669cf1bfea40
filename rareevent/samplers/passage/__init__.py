"""The mean time until a process first meets a bound.

Direct runs from the start are followed up to a time T. Those that have not passed by then have
forgotten their start, and will need a further time m, which is a lifetime. So

    mean time = mean of min(time of passage, T) + P(not passed by T) m.

A `survey` first says whether m is needed, and looks for absorption and for traps. Any sampler of
lifetimes finds m, and `direct` runs do the rest.
"""
