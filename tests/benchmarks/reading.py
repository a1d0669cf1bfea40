"""Benchmarks of reading edge lists."""

import multiprocessing
import tempfile
import time
from pathlib import Path

import numpy as np

from rareevent import Network

from measures import megabytes


def write_edges(path, rows, header, line):
    """Write random edges in no order, among a tenth as many nodes."""
    generator = np.random.default_rng(1)
    with path.open("w") as file:
        file.write(header)
        for _ in range(rows // 100_000):
            ends = generator.integers(rows // 10, size=(2, 100_000))
            file.writelines(map(line.format, *ends.tolist()))


def report(path, words):
    began = time.process_time()
    network = Network.read(path)
    seconds = time.process_time() - began
    print(f"read, {words}: {network}, {seconds:.1f} s of one core, {megabytes():.0f} MB")


def measure(kind, header, line):
    """Each size is read in a process of its own, whose peak memory is that of reading."""
    with tempfile.TemporaryDirectory() as folder:
        for rows in (10**6, 10**7):
            path = Path(folder) / "edges"
            write_edges(path, rows, header, line)
            words = f"{rows:,} rows of {kind}"
            process = multiprocessing.get_context("spawn").Process(
                target=report, args=(path, words)
            )
            process.start()
            process.join()
            if process.exitcode:
                raise RuntimeError(f"reading {words} failed")


def read_numbers():
    """A plain edge list of whole numbers."""
    measure("numbers", "", "{} {}\n")


def read_text():
    """A CSV file of text labels."""
    measure("text", "source,target\n", "person{},person{}\n")


BENCHMARKS = read_numbers, read_text
