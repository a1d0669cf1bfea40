"""``rareevent run``: a study file in, a result out."""

import contextlib
import json
import secrets
import shutil
import signal
import threading
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from rareevent.cli.building import Builder, network_in, with_network
from rareevent.cli.failing import INTERRUPTED, NOT_CONVERGED, one_line_errors
from rareevent.cli.showing import summary
from rareevent.cli.study import Study, as_text, checked, read_study
from rareevent.results.files import check_writable, load, save
from rareevent.run.checkpoints import seed_in
from rareevent.run.driver import ConvergenceWarning
from rareevent.run.interrupts import Interrupted

_EXAMPLES = """\b
Examples:
  rareevent run study.toml
  rareevent run study.toml --seed 2 --seconds 600 --output second.nc
  rareevent run study.toml --scheduler tcp://head-node:8786
  rareevent run earlier.nc --output again.nc

\b
A study file:
  network = "contacts.csv"
  observable = "outbreak_size"
  [model]
  name = "SIR"
  transmission = 0.01
  recovery = 0.14
  [budget]
  depth = 20

Exit status: 0 converged, 1 error, 2 wrong options, 3 not converged, 4 interrupted.
"""
_PATH = click.Path(path_type=Path)


@click.command(epilog=_EXAMPLES)
@click.argument("file", type=_PATH)
@click.option("--seed", type=click.IntRange(0), help="In place of the study's.")
@click.option("--workers", type=click.IntRange(1), help="Threads; the default is all cores.")
@click.option(
    "--seconds", "--time", type=click.FloatRange(0, min_open=True), help="End after so long."
)
@click.option("--output", "-o", type=_PATH, help="The result's file.")
@click.option("--checkpoint", type=_PATH, help="Where to keep the work, also after the end.")
@click.option("--scheduler", metavar="ADDRESS", help="A Dask scheduler to work through.")
@click.option("--force", is_flag=True, help="Start afresh, and overwrite the result.")
def run(file: Path, scheduler: str | None, force: bool, **changes: Any) -> None:
    """Run the study in a TOML FILE, or the one that made a result.

    It keeps a checkpoint, so after an interruption or a kill the same command carries on.
    """
    with one_line_errors(), _ending_on_sigterm():
        builder = _open(file)
        study = _changed(builder.study, **changes)
        output, kept = Path(study["output"]["file"]), "checkpoint" in study["output"]
        checkpoint = Path(study["output"].get("checkpoint", f"{output}.checkpoint"))
        _check_output(output, checkpoint, [file, study["network"].get("file", file)], force)
        spare = force and not kept
        if "seed" not in study:
            begun = None if spare else seed_in(checkpoint)
            study["seed"] = secrets.randbits(63) if begun is None else begun
        ask, status = builder.question(), 0
        for note in getattr(builder.from_file, "notes", ()):
            click.echo(note, err=True)
        if spare:
            _remove(checkpoint)
        options: dict[str, Any] = {"workers": None if scheduler else study["budget"].get("workers")}
        if study["question"] != "simulate" or builder.grid:
            options["checkpoint"] = checkpoint
        with _client(scheduler) as client, warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # the summary says it
            try:
                result = ask(executor=client, **options)
            except Interrupted as interruption:
                result, status = interruption.result, INTERRUPTED
            except KeyboardInterrupt:
                click.echo("Interrupted before there was a result.", err=True)
                raise SystemExit(INTERRUPTED) from None
        result.attrs["study"] = as_text(study)
        network = builder.from_file if "file" not in study["sweep"].get("network", {}) else None
        save(with_network(result, network) if network else result, output)
        click.echo(f"{summary(result)}\nWrote {output}.")
        if result.attrs["converged"] and not kept:
            _remove(checkpoint)
    raise SystemExit(status or (0 if result.attrs["converged"] else NOT_CONVERGED))


def _open(file: Path) -> Builder:
    with file.open("rb") as opened:
        is_result = opened.read(4) == b"\x89HDF"
    if not is_result:
        return Builder(read_study(file))
    result = load(file)
    if "study" not in result.attrs:
        raise ValueError(f"{file} was made from Python, and holds no study to run")
    study = checked(json.loads(result.attrs["study"]))
    study["output"] = {"file": str(file)}
    return Builder(study, network_in(result))


def _changed(
    study: Study, seed: Any, workers: Any, seconds: Any, output: Any, checkpoint: Any
) -> Study:
    if seconds and study["question"] == "simulate":
        raise ValueError("a simulation makes all its runs, and takes no --seconds")
    for table, key, value in (
        (study, "seed", seed),
        (study["budget"], "workers", workers),
        (study["budget"], "seconds", seconds),
        (study["output"], "file", output),
        (study["output"], "checkpoint", checkpoint),
    ):
        if value is not None:
            table[key] = value
    return study


def _check_output(output: Path, checkpoint: Path, inputs: list[Any], force: bool) -> None:
    """An unfinished result may give way to the run that finishes it."""
    check_writable(output)
    if output.resolve() == checkpoint.resolve():
        raise ValueError(f"{output} cannot be both the result and the checkpoint")
    if not output.exists():
        return
    if any(output.samefile(each) for each in inputs if Path(each).exists()):
        raise ValueError(f"{output} is an input of this run; give another with --output")
    with contextlib.suppress(ValueError):
        earlier = load(output).attrs
        force |= not earlier.get("converged", 1) and earlier.get("seed") == str(seed_in(checkpoint))
    if not force:
        raise FileExistsError(f"{output} exists; give another with --output, or use --force")


def _remove(checkpoint: Path) -> None:
    if (checkpoint / "seed.txt").is_file():
        shutil.rmtree(checkpoint)
    elif checkpoint.is_file():
        checkpoint.unlink()


@contextlib.contextmanager
def _ending_on_sigterm() -> Iterator[None]:
    """Treat a batch system's SIGTERM as Ctrl-C."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def _client(address: str | None) -> contextlib.AbstractContextManager[Any]:
    if address is None:
        return contextlib.nullcontext()
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("--scheduler needs Dask: pip install 'rareevent[dask]'") from None
    return Client(address, timeout=10, set_as_default=False)
