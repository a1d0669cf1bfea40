"""``rareevent run``: a study file in, a result out."""

import contextlib
import itertools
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

from rareevent._files import check_writable
from rareevent._lazy import xr
from rareevent.cli.advice import about_budget
from rareevent.cli.building import Builder, network_in, with_network
from rareevent.cli.failing import INTERRUPTED, NOT_CONVERGED, one_line_errors
from rareevent.cli.showing import described
from rareevent.cli.study import Study, as_text, checked, read_study
from rareevent.results import files, spreadsheets
from rareevent.run.checkpoints import seed_in
from rareevent.run.driver import ConvergenceWarning
from rareevent.run.interrupts import Interrupted

_EXAMPLES = """\b
Examples:
  rareevent run study.toml
  rareevent run study.toml --seed 2 --seconds 600 --output second.nc
  rareevent run study.toml --output table.csv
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
@click.option(
    "--output", "-o", type=_PATH, help="The result: .nc, or a table in .csv, .tsv or .xlsx."
)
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
        inputs = map(study["network"].get, ("file", "attributes"))
        _check_output(output, checkpoint, [file, *(x for x in inputs if isinstance(x, str))], force)
        spare = force and not kept
        if "seed" not in study:
            begun = None if spare else seed_in(checkpoint)
            study["seed"] = secrets.randbits(63) if begun is None else begun
        for line in itertools.chain(builder.about_networks(), builder.about_model()):
            click.echo(line, err=True)
        ask, status = builder.question(), 0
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
            except (TypeError, ValueError) as error:
                raise ValueError(about_budget(str(error))) from error
        result.attrs["study"] = as_text(study)
        network = builder.from_file
        _write(with_network(result, network) if network else result, output)
        click.echo(f"{described(result)}\nWrote {' and '.join(map(str, _written(output)))}.")
        if result.attrs["converged"] and not kept:
            _remove(checkpoint)
    raise SystemExit(status or (0 if result.attrs["converged"] else NOT_CONVERGED))


def _open(file: Path) -> Builder:
    if not (files.is_hdf5(file) or spreadsheets.suffix_of(file)):
        return Builder(read_study(file))
    result = files.load(file)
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


def _written(output: Path) -> list[Path]:
    """A table holds only a part of the result, so the whole is written beside it."""
    return [output, files.whole_beside(output)] if spreadsheets.suffix_of(output) else [output]


def _check_output(output: Path, checkpoint: Path, inputs: list[Any], force: bool) -> None:
    """An unfinished result may give way to the run that finishes it."""
    for path in _written(output):
        check_writable(path.resolve() if path.is_symlink() else path)
        if path.resolve() == checkpoint.resolve():
            raise ValueError(f"{path} cannot be both the result and the checkpoint")
    existing = [path for path in _written(output) if path.exists()]
    for path in existing:
        if any(path.samefile(each) for each in inputs if Path(each).exists()):
            raise ValueError(f"{path} is an input of this run; give another with --output")
    if existing and not (force or _is_unfinished(existing[-1], checkpoint)):
        raise FileExistsError(f"{existing[0]} exists; give another with --output, or use --force")
    if doubt := files.misnamed(output):
        click.echo(f"Warning: {doubt}", err=True)


def _is_unfinished(path: Path, checkpoint: Path) -> bool:
    try:
        earlier = files.load(path).attrs
    except ValueError:
        return False
    return not earlier.get("converged", 1) and earlier.get("seed") == str(seed_in(checkpoint))


def _write(result: "xr.Dataset", output: Path) -> None:
    whole = _written(output)[-1]
    files.write_netcdf(result, whole)
    if whole != output:
        try:
            files.save(result, output)
        except (OSError, ValueError, MemoryError, ImportError) as error:
            raise ValueError(
                f"the result is safe in {whole}, but not in {output}: {error}"
            ) from None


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
