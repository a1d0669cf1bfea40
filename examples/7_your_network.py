"""Your own network: from a file of contacts to the risk of an outbreak."""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import rareevent as rev
from rareevent import networks
from rareevent.models import SIR

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--size", choices=["tiny", "small", "paper"], default="small")
parser.add_argument("file", nargs="?", type=Path, help="your contacts; else some are made up")
options = parser.parse_args()
path, people = options.file, {"tiny": 20, "small": 75, "paper": 400}[options.size]

if path is None:  # a made-up ward, as a spreadsheet would save it
    path = Path("made_up_ward.csv")
    contacts = networks.configuration(people, "gamma", 6, 0.5, seed=1).edges
    path.write_text("From;To\n" + "".join(f"P{a};P{b}\n" for a, b in contacts), "utf-16")

# The reader goes by the content, and says what it did. If it asks, answer with columns=.
ward = rev.Network.read(path)
print(ward, *ward.notes, sep="\n")

# Patients are given by their labels. Does it matter who falls ill first?
order = np.argsort(ward.degrees)
first = [ward.labels[order[len(order) // 10]], ward.labels[order[-1]]]
transmission = 0.1 / ward.largest_eigenvalue
result = rev.sweep(
    rev.sample,
    lambda patient: SIR(ward, transmission, 0.14, patients=[patient]),
    {"patient": first},
    observable="outbreak_size",
    depth=15,
    seed=1,
)
figure, ax = plt.subplots(layout="constrained")
rev.plot.curves(result, ax)
figure.savefig("your_network.png")
