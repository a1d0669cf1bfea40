"""The weighted ensemble's own cost beside WESTPA's, on a walk that makes one step an interval."""

import argparse
import contextlib
import json
import tempfile
import time
from pathlib import Path

import numpy as np

import rareevent as rev
from rareevent.samplers import WeightedEnsemble
from rareevent.tapes import uniform, wait

from measures import cost
from peers import compare

TOP, PER_BIN, DOWN = 20, 50, 0.35
EDGES = np.arange(TOP) + 0.5


class Ladder(rev.Process):
    def state(self):
        return {"rung": TOP}

    @rev.kernel
    def start(state, data, clock):
        pass

    @rev.kernel
    def advance(state, data, clock):
        while wait(clock, 1.0):
            state.rung = min(TOP, state.rung + (-1 if uniform(clock.stream) < DOWN else 1))

    @rev.kernel
    def absorbed(state, data):
        return state.rung == 0


def propagator(rc):
    from westpa.core.propagators import WESTPropagator

    class Walk(WESTPropagator):
        generator, steps = np.random.default_rng(1), 0

        def get_pcoord(self, state):
            state.pcoord = np.array([TOP], np.float32)

        def propagate(self, segments):
            moves = np.where(self.generator.random(len(segments)) < DOWN, -1, 1)
            for segment, move in zip(segments, moves.tolist(), strict=True):
                segment.pcoord[1, 0] = min(TOP, max(0, segment.pcoord[0, 0] + move))
                segment.status = segment.SEG_STATUS_COMPLETE
            self.steps += len(segments)
            return segments

    return Walk(rc)


def westpa_steps_a_second():
    """In one process, with a Python propagator that takes all walkers at once."""
    import westpa
    from westpa.cli.core import w_init, w_run

    bins = {"type": "RectilinearBinMapper", "boundaries": [[-1, *EDGES.tolist(), TOP + 1]]}
    options = {"pcoord_ndim": 1, "pcoord_len": 2, "bins": bins, "bin_target_counts": PER_BIN}
    propagation = {"max_total_iterations": 100, "block_size": 10**5, "gen_istates": False}
    settings = {
        "system": {"driver": "westpa.core.systems.WESTSystem", "system_options": options},
        "propagation": {"propagator": "overhead.propagator", **propagation},
        "data": {"west_data_file": "west.h5"},
    }
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("west.cfg").write_text(json.dumps({"west": settings}))
        parser = argparse.ArgumentParser()
        westpa.rc.add_args(parser)
        westpa.rc.process_args(parser.parse_args(["--quiet"]))
        westpa.work_managers.environment.default_env.default_work_manager = "serial"
        w_init.initialize(None, None, ["top,1"], None, segs_per_state=PER_BIN)
        began = time.process_time()
        w_run.run_simulation()
        return westpa.rc.get_propagator().steps / (time.process_time() - began)


def westpa_overhead():
    """Here the events are as many as the walkers' intervals."""
    sampler = WeightedEnsemble(interval=1, walkers=PER_BIN, bins=EDGES)
    ours = 1 / cost("events", 90, rev.lifetime, Ladder(), sampler)
    compare("walkers advanced", ours, "WESTPA", westpa_steps_a_second())


BENCHMARKS = (westpa_overhead,)
