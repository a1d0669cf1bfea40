"""The ``rareevent`` command."""

import click

from rareevent.cli.demo import demo
from rareevent.cli.listing import listing
from rareevent.run.provenance import version


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(version(), prog_name="rareevent")
def main() -> None:
    """Probabilities of rare events, with error bars and no tuning."""


main.add_command(demo)
main.add_command(listing)
