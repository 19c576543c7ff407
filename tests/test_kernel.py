import errno
import os

import numba
import pytest

from divsbl.kernel import kernel


def doubled(value):
    return 2 * value


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    return tmp_path


def loads_from_disk():
    compiled = kernel(doubled)
    assert compiled(3) == 6
    return bool(compiled.stats.cache_hits)


def failing(code):
    def fail(*_, **__):
        raise OSError(code, os.strerror(code))

    return fail


def test_machine_code_is_kept(cache):
    assert [loads_from_disk(), loads_from_disk()] == [False, True]


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EROFS])
def test_a_cache_that_cannot_be_written_is_done_without(cache, monkeypatch, code):
    monkeypatch.setattr(os, "replace", failing(code))
    assert [loads_from_disk(), loads_from_disk()] == [False, False]


def test_no_writable_folder_is_needed(cache, monkeypatch):
    monkeypatch.setattr(os, "makedirs", failing(errno.EROFS))
    assert not loads_from_disk()


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_a_cache_file_that_was_cut_short_is_replaced(cache, pattern):
    loads_from_disk()
    (path,) = cache.rglob(pattern)
    path.write_bytes(path.read_bytes()[:40])
    assert [loads_from_disk(), loads_from_disk()] == [False, True]
