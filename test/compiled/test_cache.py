import os
import resource
import stat

import numba
import pytest

from hybrid_mpc_ros.compiled import cache, jit
from hybrid_mpc_ros.compiled.cache import cache_folder


@pytest.fixture(autouse=True)
def root(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    return tmp_path / "hybrid_mpc_ros"


def double(x):
    return 2 * x


def compiled(kind=numba.int64):
    """As in a new process: the function, and whether it came from the cache."""
    function = jit.compile_entry.__wrapped__(double, (kind,))
    return function, bool(jit._ALIVE[-1].stats.cache_hits)


def test_the_cache_is_private_and_differs_by_signature(root):
    root.mkdir(mode=0o777)
    assert [compiled(kind)[1] for kind in (numba.int64, numba.float64, numba.int64)] == [0, 0, 1]
    assert stat.S_IMODE(root.stat().st_mode) == 0o700
    assert len(list(root.iterdir())) == 2


def test_without_a_cache_folder_it_warns_and_goes_on(root):
    root.touch()
    with pytest.warns(UserWarning, match="compile at every start"):
        assert compiled()[0](2) == 4


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc", "checksum"])
@pytest.mark.parametrize(
    "damage",
    [lambda b: b"", lambda b: b[: len(b) // 2], lambda b: b[:-20] + bytes([b[-20] ^ 1]) + b[-19:]],
    ids=["emptied", "cut", "one bit"],
)
def test_a_damaged_entry_is_compiled_again(root, pattern, damage):
    compiled()
    [file] = root.rglob(pattern)
    file.write_bytes(damage(file.read_bytes()))
    function, cached = compiled()
    assert (function(21), cached, compiled()[1]) == (42, False, True)


@pytest.mark.parametrize(("limit", "value"), [("MOST_ENTRIES", 3), ("MOST_BYTES", 350)])
def test_what_was_used_longest_ago_goes_first(root, monkeypatch, limit, value):
    monkeypatch.setattr(cache, limit, value)
    for time, key in enumerate("abcade"):
        with cache_folder(key) as folder:
            (folder / "code").write_bytes(bytes(100))
        os.utime(folder, (time, time))
    assert sorted(path.name for path in root.iterdir()) == ["a", "d", "e"]


def test_on_a_full_disk_it_names_the_folder_and_goes_on(root):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, before[1]))
    try:
        with pytest.warns(UserWarning, match=f"compile at every start: .*{root}"):
            function, _ = compiled()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert (function(2), compiled()[1], compiled()[1]) == (4, False, True)
