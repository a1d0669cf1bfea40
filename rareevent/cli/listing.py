"""``rareevent list``: what can be used by name."""

import itertools

import click

from rareevent import registry


@click.command("list")
@click.argument("group", required=False)
def listing(group: str | None) -> None:
    """Show the models, samplers, observables, moves and randomness on offer, or one GROUP."""
    try:
        found = registry.entries(group)
    except ValueError as error:
        raise click.ClickException(str(error)) from None
    widths = [max((len(getattr(entry, part)) for entry in found), default=0) for part in _COLUMNS]
    for heading, entries in itertools.groupby(found, lambda entry: entry.group):
        click.echo(heading)
        for entry in entries:
            cells = (getattr(entry, x).ljust(n) for x, n in zip(_COLUMNS, widths, strict=True))
            click.echo(f"  {'  '.join(cells)}  {_summary(entry)}".rstrip())


_COLUMNS = "name", "package", "version"


def _summary(entry: registry.Entry) -> str:
    if len(registry.matching(entry.group, entry.name)) > 1:
        advice = f"{entry.name!r} names several {entry.group}; write '{entry.package}:{entry.name}'"
        click.echo(f"Warning: {advice}", err=True)
    try:
        return entry.summary
    except registry.PluginError as error:
        click.echo(f"Warning: {error}", err=True)
        return "(broken)"
