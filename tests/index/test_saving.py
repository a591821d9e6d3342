"""What happens to links, owners and folders when an index or another output is saved."""

import os
import stat

import numpy as np
import pytest

import processes
import qikpp_native as qk
from qikpp_native._files import atomic_output


def save_index(path):
    qk.Index(np.eye(3)).save(path)


def save_output(path):
    with atomic_output(path) as stream:
        stream.write(b"written")


each_writer = pytest.mark.parametrize("save", [save_index, save_output])


@each_writer
def test_an_earlier_file_is_replaced_and_nothing_else_is_left(tmp_path, save):
    (tmp_path / "out").write_bytes(b"earlier")
    save(tmp_path / "out")
    assert (tmp_path / "out").read_bytes() != b"earlier"
    assert os.listdir(tmp_path) == ["out"]


@each_writer
@pytest.mark.skipif(os.name != "nt", reason="these names are special on Windows only")
@pytest.mark.parametrize("path", ["NUL", r"\\.\pipe\qikpp"])
def test_a_device_of_windows_is_refused(save, path):
    with pytest.raises(ValueError, match="not a regular file"):
        save(path)


@each_writer
@processes.posix_only
def test_a_dangling_link_is_written_through(tmp_path, save):
    (tmp_path / "store").mkdir()
    (tmp_path / "link").symlink_to("store/second")
    (tmp_path / "store/second").symlink_to("target")
    save(tmp_path / "link")
    assert (tmp_path / "link").is_symlink()
    assert (tmp_path / "store/second").is_symlink()
    assert (tmp_path / "store/target").stat().st_size > 0


@each_writer
@processes.posix_only
def test_a_loop_of_links_is_refused_and_kept(tmp_path, save):
    (tmp_path / "link").symlink_to("link")
    with pytest.raises(ValueError, match="link: it is not a regular file"):
        save(tmp_path / "link")
    assert [path.is_symlink() for path in tmp_path.iterdir()] == [True]


@each_writer
@pytest.mark.skipif(
    os.name != "posix" or os.geteuid() != 0, reason="only root can make a file of another user"
)
def test_the_owner_and_mode_are_kept(tmp_path, save):
    path = tmp_path / "theirs"
    path.touch(0o640)
    os.chown(path, 1234, 5678)
    save(path)
    now = path.stat()
    assert now.st_size > 0
    assert (now.st_uid, now.st_gid, stat.S_IMODE(now.st_mode)) == (1234, 5678, 0o640)


@processes.posix_only
def test_the_folder_is_synced_after_the_rename(tmp_path, monkeypatch):
    synced = []

    def fsync(descriptor):
        synced.append((stat.S_ISDIR(os.fstat(descriptor).st_mode), (tmp_path / "out").exists()))

    monkeypatch.setattr(os, "fsync", fsync)
    save_output(tmp_path / "out")
    assert synced == [(False, False), (True, True)]
