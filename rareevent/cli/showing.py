"""``rareevent show``, ``plot`` and ``list``: the commands that only display what there is."""

import itertools
import json
from pathlib import Path

import click

from rareevent import plot as pictures
from rareevent import registry
from rareevent._files import check_writable, replacing
from rareevent._lazy import xr
from rareevent.analysis.summary import summary
from rareevent.cli.advice import about_budget
from rareevent.cli.failing import one_line_errors
from rareevent.results.files import load

_PATH = click.Path(path_type=Path)
_COLUMNS = "name", "package", "version"  # of an entry in the registry


@click.command(epilog="Example: rareevent show result.nc --all")
@click.argument("file", type=_PATH)
@click.option("--all", "everything", is_flag=True, help="Every row, and the whole configuration.")
def show(file: Path, everything: bool) -> None:
    """Print the result in FILE, and whether it can be trusted."""
    with one_line_errors():
        result = load(file)
        click.echo(described(result, everything))
        if everything and "configuration" in result.attrs:
            click.echo(json.dumps(json.loads(result.attrs["configuration"]), indent=2))


def described(result: "xr.Dataset", everything: bool = False) -> str:
    """Return the summary, with a study's advice spelt as in its file."""
    if "study" in result.attrs:
        result = result.assign_attrs(problems=about_budget(result.attrs.get("problems", "")))
    return summary(result, everything=everything)


@click.command(epilog="Example: rareevent plot result.nc --diagnostics -o sheet.pdf")
@click.argument("file", type=_PATH)
@click.option("--output", "-o", type=_PATH, help="PNG, PDF or SVG; the default is FILE as PNG.")
@click.option("--diagnostics", is_flag=True, help="Draw the sheet that shows if it can be trusted.")
@click.option("--force", is_flag=True, help="Overwrite the picture.")
def plot(file: Path, output: Path | None, diagnostics: bool, force: bool) -> None:
    """Draw the result in FILE."""
    with one_line_errors():
        output = output or file.with_name(f"{file.stem}{'-diagnostics' * diagnostics}.png")
        check_writable(output)
        if output.exists() and not force:
            raise FileExistsError(f"{output} exists; give another with --output, or use --force")
        write_picture(load(file), output, diagnostics)
        click.echo(f"Wrote {output}.")


def write_picture(
    result: "xr.Dataset", path: Path, diagnostics: bool = False, title: str = ""
) -> None:
    """Write a result's overview or its diagnostic sheet, in the format of the path's suffix."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 7) if diagnostics else (7, 4.4), layout="constrained")
    if diagnostics:
        pictures.diagnostics(result, figure.subplots(2, 3))
    else:
        pictures.overview(result, figure.subplots()).set_title(title)
    with replacing(path) as draft:
        figure.savefig(draft, format=path.suffix[1:].lower() or "png", dpi=130)


@click.command("list")
@click.argument("group", required=False)
def listing(group: str | None) -> None:
    """Show the models, samplers, observables, moves and randomness on offer, or one GROUP."""
    with one_line_errors():
        found = registry.entries(group)
    widths = [max((len(getattr(entry, part)) for entry in found), default=0) for part in _COLUMNS]
    for heading, entries in itertools.groupby(found, lambda entry: entry.group):
        click.echo(heading)
        for entry in entries:
            cells = (getattr(entry, x).ljust(n) for x, n in zip(_COLUMNS, widths, strict=True))
            click.echo(f"  {'  '.join(cells)}  {_description(entry)}".rstrip())


def _description(entry: registry.Entry) -> str:
    if len(registry.matching(entry.group, entry.name)) > 1:
        advice = f"{entry.name!r} names several {entry.group}; write '{entry.package}:{entry.name}'"
        click.echo(f"Warning: {advice}", err=True)
    try:
        return entry.summary
    except registry.PluginError as error:
        click.echo(f"Warning: {error}", err=True)
        return "(broken)"
