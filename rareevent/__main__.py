"""``python -m rareevent``."""

from rareevent.cli import main

main(prog_name="rareevent")
