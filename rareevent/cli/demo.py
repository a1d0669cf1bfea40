"""``rareevent demo``: a small study of SIR with vaccination."""

import itertools
import time
import warnings
from pathlib import Path

import click

from rareevent import networks
from rareevent._files import check_writable
from rareevent._lazy import xr
from rareevent.analysis.summary import verdict
from rareevent.cli.failing import NOT_CONVERGED, one_line_errors
from rareevent.cli.showing import write_picture
from rareevent.models import SIR
from rareevent.results.files import save
from rareevent.run.driver import ConvergenceWarning
from rareevent.run.sample import sample

_NODES, _DOSES, _PATIENTS, _DEPTH = 400, 40, 2, 32


@click.command()
@click.option("--seed", type=click.IntRange(0), default=1, show_default=True)
def demo(seed: int) -> None:
    """How likely is an outbreak of each size, down to 1e-32?

    Runs SIR with vaccination on a small-world network, and writes the result (netCDF) and its
    picture (PNG) to the current folder. It overwrites nothing.
    """
    began = time.monotonic()
    data, picture = _free_names()
    with one_line_errors():
        check_writable(data)
        click.echo(
            f"SIR on a small world of {_NODES} people, with {_DOSES} random doses and "
            f"{_PATIENTS} first patients. The first run also compiles."
        )
        network = networks.small_world(_NODES, rewiring=0.1, seed=1)
        model = SIR(network, 0.1, 0.14, patients=_PATIENTS, vaccination="random", doses=_DOSES)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # the summary says it
            result = sample(model, "outbreak_size", depth=_DEPTH, seed=seed)
        save(result, data)
        title = f"SIR on a small world of {_NODES} people, {_DOSES} of them vaccinated"
        write_picture(result, picture, title=title)
    click.echo(_summary(result))
    click.echo(f"Wrote {data} and {picture} after {time.monotonic() - began:.0f} s.")
    if not result.attrs["converged"]:
        raise SystemExit(NOT_CONVERGED)


def _free_names() -> tuple[Path, Path]:
    stems = ("rareevent-demo" + f"-{n}" * (n > 1) for n in itertools.count(1))
    pairs = ((Path(f"{stem}.nc"), Path(f"{stem}.png")) for stem in stems)
    return next(pair for pair in pairs if not any(path.exists() for path in pair))


def _summary(result: "xr.Dataset") -> str:
    found = result[["log10_p", "log10_p_error"]].dropna("outbreak_size")
    last = found.sizes["outbreak_size"] - 1
    lines = ["", "  outbreak size   log10 P"]
    for row in (found.isel(outbreak_size=last * step // 5) for step in range(6)):
        size, value, error = row["outbreak_size"], row["log10_p"], row["log10_p_error"]
        lines.append(f"  {size.item():13d}   {value.item():7.2f} +- {error.item():.2f}")
    runs = result["direct_count"].sum().item()
    reach = result["outbreak_size"][result["direct_count"] > 0].max().item()
    lines += ["", f"{verdict(result)} The largest of {runs:,} direct runs had {reach} cases."]
    return "\n".join(lines)
