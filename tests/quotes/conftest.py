import pytest

import levyjax as lj


@pytest.fixture
def read(tmp_path):
    def read(text, name="chain.csv", encoding="utf-8", **options):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return lj.read_quotes(tmp_path / name, **options)

    return read
