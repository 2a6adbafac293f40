"""The cache's files: it reads none that a stranger could write, and removes only its own."""

import os
import sys
from pathlib import Path

import pytest

from fastmirror.kernels.runtime import cache, store

POSIX = pytest.mark.skipif(sys.platform == "win32", reason="there are no owners or modes")
AS_ROOT = pytest.mark.skipif(sys.platform == "win32" or os.geteuid(), reason="it needs chown")


def place(root, sources=0, build=0):
    return root / "fastmirror" / f"{sources:012x}" / f"kernel-{build:012x}"


def fill(root, **which):
    """Write one more build than is kept, as later processes would."""
    for k in range(1, store._KEPT + 2):
        store._prune.cache_clear()
        store.write(path := place(root, **dict.fromkeys(which, k)), b"code")
        os.utime(path, (k + 9, k + 9))


def age(*paths):
    for path in paths:
        os.utime(path, (1, 1), follow_symlinks=False)


@pytest.mark.parametrize("outdated", ["sources", "build"])
def test_old_files_go_and_so_do_the_folders_that_they_leave_empty(outdated, tmp_path):
    fill(tmp_path, **{outdated: True})
    assert len(list(tmp_path.glob("*/*/*"))) == store._KEPT
    assert not place(tmp_path, **{outdated: 1}).exists()
    assert all(any(folder.iterdir()) for folder in tmp_path.glob("*/*"))


@POSIX
def test_nothing_of_the_users_goes(tmp_path):
    store.write(ours := place(tmp_path, 100), b"code")
    store.write(behind_link := place(tmp_path / "elsewhere"), b"code")
    names = ".git/HEAD", "docs/api.md", f"{ours.parent.name}/notes", f"{101:012x}/{ours.name}"
    theirs = [tmp_path / "fastmirror" / name for name in names]
    for path in theirs:
        path.parent.mkdir(0o755, exist_ok=True)
        path.write_text("the user's own, and longer than a checksum")
    (empty := place(tmp_path, 102).parent).mkdir()
    (folder_link := place(tmp_path, 103).parent).symlink_to(behind_link.parent)
    (file_link := place(tmp_path, 100, 5)).symlink_to(behind_link)
    kept = [*theirs, empty, folder_link, file_link, behind_link]
    age(ours, *kept)
    fill(tmp_path, sources=True)
    assert not ours.exists()
    assert all(path.exists() for path in kept)


@POSIX
@pytest.mark.parametrize("mode", [0o775, 0o757])
@pytest.mark.parametrize("level", range(3))
def test_what_others_can_write_to_is_not_read(level, mode, tmp_path):
    store.write(path := place(tmp_path), b"code")
    assert store.read(path) == b"code"
    [path, *path.parents][level].chmod(mode)
    with pytest.raises(store.Unsafe, match="other users can write to"):
        store.read(path)


@POSIX
def test_a_generous_umask_makes_nothing_unsafe(tmp_path):
    before = os.umask(0)
    try:
        store.write(path := place(tmp_path), b"code")
    finally:
        os.umask(before)
    assert store.read(path) == b"code"


@AS_ROOT
@pytest.mark.parametrize("level", range(3))
def test_of_other_users_only_the_environments_owner_is_trusted(level, tmp_path, monkeypatch):
    store.write(path := place(tmp_path), b"code")
    os.chown([path, *path.parents][level], 4321, -1)
    with pytest.raises(store.Unsafe, match="belongs to another user"):
        store.read(path)
    (prefix := tmp_path / "environment").mkdir()
    os.chown(prefix, 4321, -1)
    monkeypatch.setattr(sys, "prefix", str(prefix))
    monkeypatch.setattr(os, "geteuid", lambda: 1234)
    assert store.read(path) == b"code"


@pytest.mark.skipif(sys.platform != "linux", reason="XDG_CACHE_HOME is not read")
@pytest.mark.parametrize("given", ["", "relative"])
def test_no_default_folder_is_relative(given, tmp_path, monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    monkeypatch.setenv("XDG_CACHE_HOME", given)
    monkeypatch.setenv("HOME", str(tmp_path))
    assert [f.parents[1] for f in cache.folders()][1:] == [tmp_path / ".cache"]
    monkeypatch.setattr(os.path, "expanduser", str)  # as with no home
    assert [f.parents[1] for f in cache.folders()] == [Path(sys.prefix, "var", "cache")]
