"""Putting a sampler's evidence together. The manual's page on file formats lists each kind."""

from collections.abc import Mapping
from typing import Any

Evidence = Mapping[str, Any]


def picked(source: Any, names: str) -> dict[str, Any]:
    """Return some members of an object or of evidence, given their names with spaces between."""
    if isinstance(source, Mapping):
        return {name: source[name] for name in names.split()}
    return {name: getattr(source, name) for name in names.split()}
