"""What the tests of reading share."""

import pytest

from rareevent import Network


@pytest.fixture
def read_text(tmp_path):
    def read_text(text, name="data", **options):
        (tmp_path / name).write_text(text, "utf-8")
        return Network.read(tmp_path / name, **options)

    return read_text
