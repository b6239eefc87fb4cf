"""The cache of compiled code is expendable."""

import errno
import runpy

import numba
import pytest
from numba.core.caching import IndexDataCacheFile


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Loads and calls a kernel as a new process would, and says whether it came from the cache."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    source = tmp_path / "kernel.py"
    source.write_text("from meltplan.models.compiled import hot\n@hot\ndef double(x):\n    return 2 * x\n")

    def run():
        kernel = runpy.run_path(str(source), run_name=__name__)["double"]
        assert kernel(21) == 42
        return bool(kernel.stats.cache_hits)

    return run


def zeros_in_the_machine_code(content):
    at = content.index(b"double")
    return content[:at] + bytes(6) + content[at + 6 :]


@pytest.mark.parametrize(
    "files, damage",
    [("*.nbi", lambda content: b""), ("*.nbc", lambda content: content[:100]), ("*.nbc", zeros_in_the_machine_code)],
)
def test_a_damaged_cache_is_written_anew(start, tmp_path, files, damage):
    assert [start(), start()] == [False, True]
    [file] = (tmp_path / "cache").rglob(files)
    file.write_bytes(damage(file.read_bytes()))
    assert [start(), start()] == [False, True]


def test_a_full_disk_only_costs_the_cache(start, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(IndexDataCacheFile, "_open_for_write", full)
    assert [start(), start()] == [False, False]
