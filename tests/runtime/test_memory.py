"""The memory guard knows the limits of a batch job or a container."""

import pytest

import rareevent as rev
from rareevent import _memory as memory

from toys import Coins


@pytest.mark.parametrize(
    ("groups", "files"),
    [
        ("0::/", {"memory.max": 10**8}),
        ("0::/slurm/job/step", {"slurm/job/memory.max": 10**8, "slurm/job/step/memory.max": "max"}),
        ("5:cpu:/a\n4:memory:/job", {"memory/job/memory.limit_in_bytes": 10**8}),
        ("4:memory:/outside/the/container", {"memory/memory.limit_in_bytes": 10**8}),
    ],
)
def test_a_control_groups_limit(groups, files, tmp_path, monkeypatch):
    for name, content in {"groups": groups, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    monkeypatch.setattr(memory, "_GROUPS", tmp_path / "groups")
    monkeypatch.setattr(memory, "_MOUNT", tmp_path)
    with pytest.raises(MemoryError, match=r"may use 0\.1 GB"):
        rev.simulate(Coins(), 2 * 10**7)
