"""Saving and loading. tests/cpp feeds the loader every cut and seeded byte flips."""

import os
import pickle
import signal
import struct
import subprocess
import zlib
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp

import processes
import qikpp_native as qk

FIXTURES = Path(__file__).parents[1] / "fixtures"
X = np.random.default_rng(0).integers(1, 100, size=(200, 5))


@pytest.fixture
def saved(tmp_path):
    qk.Index(X).save(tmp_path / "saved.qikpp")
    return tmp_path / "saved.qikpp"


def contents(index, drawable=None):
    seeding = index.seed(drawable or len(index))
    return dict(zip(seeding.indices.tolist(), seeding.centers.tolist(), strict=True))


@pytest.mark.parametrize("options", [{}, {"metric": "cosine", "sample_weight": np.arange(200)}])
@pytest.mark.parametrize("form", ["f2", "f4", "f8", "u1", "i1", "sparse"])
def test_a_loaded_index_draws_the_same_rows(tmp_path, form, options):
    index = qk.Index(sp.csr_array(X) if form == "sparse" else X.astype(form)[::-1], **options)
    index.save(tmp_path / "index")
    loaded = qk.Index.load(tmp_path / "index", verify=True)
    assert repr(loaded) == repr(index)
    np.testing.assert_array_equal(
        loaded.seed(30, random_state=0).centers, index.seed(30, random_state=0).centers, strict=True
    )


def test_version_1_files_open_whole():
    dense = qk.Index.load(FIXTURES / "dense-v1.qikpp", verify=True)
    assert dense.ids.tolist() == [0, 2, 3, 4]
    assert contents(dense, 3) == {0: [0, 1], 2: [-4, 5], 4: [8.5, 9]}
    assert dense.estimate_cost([[0, 0]]) == 1 * 1 + 3 * 41 + 0.5 * 153.25
    assert dense.add([1, 1]).tolist() == [6]
    sparse = qk.Index.load(FIXTURES / "sparse-v1.qikpp", verify=True)
    assert contents(sparse) == {0: [0, 1, 0], 1: [-1, 0, 0], 2: [0, 0, 1]}
    pickled = pickle.loads((FIXTURES / "dense-v1.pickle").read_bytes())
    assert contents(pickled, 3) == {0: [0, 1], 2: [-4, 5], 4: [8.5, 9]}


def test_the_file_is_as_documented(saved):
    data = saved.read_bytes()
    *fields, tables_crc, rows_crc, zero, header_crc = struct.unpack("<8sI4B4q4I", data[:64])
    assert [*fields, zero] == [b"\x89QIKPP\r\n", 1, 1, 0, 0, 0, 200, 5, 1000, 200, 0]
    start = -(-(64 + 8 * (5 + 2 * 200)) // 64) * 64
    assert [header_crc, tables_crc, rows_crc] == [
        zlib.crc32(part) for part in (data[:60], data[64:start], data[start:])
    ]
    assert data[start:] == X.astype("<f8").tobytes()


def test_changing_a_loaded_index_leaves_its_file_alone_until_it_is_saved(saved):
    before, index = saved.read_bytes(), qk.Index.load(saved)
    index.update(0, np.zeros(5))
    index.remove(1)
    index.add(np.ones(5))
    assert saved.read_bytes() == before
    expected = contents(index)
    index.save(saved)
    assert contents(index) == contents(qk.Index.load(saved)) == expected


def test_a_name_may_be_in_any_script(tmp_path):
    path = tmp_path / "κ-均值-📈.qikpp"
    qk.Index(X).save(path)
    assert list(tmp_path.iterdir()) == [path]
    assert len(qk.Index.load(path)) == len(X)


def test_an_empty_index_round_trips(tmp_path):
    qk.Index(np.empty((0, 3), "f4")).save(tmp_path / "empty")
    index = qk.Index.load(tmp_path / "empty", verify=True)
    assert (len(index), index.add([1, 2, 3]).tolist()) == (0, [0])


def flip(data, at):
    return data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :]


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda data: b"", "empty"),
        (lambda data: data[:30], "cut short"),
        (lambda data: data[:-1], "cut short"),
        (lambda data: data + b"\0", "damaged"),
        (lambda data: pickle.dumps(X), "not a qikpp index"),
        (lambda data: data[:8] + b"\3" + data[9:], "version 3, newer"),
        (lambda data: flip(data, 17), "damaged: its header"),
        (lambda data: flip(data, 500), "checksum of its tables"),
        (lambda data: flip(data, len(data) - 9), "checksum of its rows"),
    ],
)
def test_a_bad_file_is_refused_by_name(saved, damage, message):
    saved.write_bytes(damage(saved.read_bytes()))
    with pytest.raises(ValueError, match=f"saved.qikpp: .*{message}"):
        qk.Index.load(saved, verify=True)


def test_rows_are_not_read_on_loading_but_a_bad_one_is_never_returned(saved):
    saved.write_bytes(saved.read_bytes()[:-8] + struct.pack("<d", np.nan))
    index = qk.Index.load(saved)
    with pytest.raises(ValueError, match="NaN in row 199"):
        index.seed(200)


def test_bad_paths(tmp_path):
    with pytest.raises(FileNotFoundError, match="nowhere"):
        qk.Index.load(tmp_path / "nowhere")
    with pytest.raises(FileNotFoundError, match="nowhere"):
        qk.Index(X).save(tmp_path / "nowhere" / "index")
    special = tmp_path / "pipe" if os.name == "posix" else os.devnull
    if os.name == "posix":
        os.mkfifo(special)
    for path in (tmp_path, special):
        for call in (qk.Index.load, qk.Index(X).save):
            with pytest.raises(ValueError, match="not a regular file"):
                call(path)


# The kernel stops a process that writes past its file size limit: in mid-save, every time.
SAVE_PAST_THE_LIMIT = """
    import resource, signal, sys
    signal.signal(signal.SIGXFSZ, getattr(signal, sys.argv[2]))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_FSIZE, (3 << 20, 3 << 20))
    qk.Index(np.ones((100_000, 10))).save(sys.argv[1])
"""


@processes.posix_only
def test_a_process_killed_while_saving_leaves_the_earlier_file(saved):
    before = saved.read_bytes()
    done = subprocess.run(processes.command(SAVE_PAST_THE_LIMIT, saved, "SIG_DFL"))
    assert done.returncode == -signal.SIGXFSZ
    assert len(list(saved.parent.glob(".qikpp-*.tmp"))) == 1
    assert saved.read_bytes() == before


@processes.posix_only
def test_a_failed_save_leaves_the_earlier_file_and_nothing_else(saved):
    before = saved.read_bytes()
    done = subprocess.run(
        processes.command(SAVE_PAST_THE_LIMIT, saved, "SIG_IGN"), capture_output=True
    )
    assert b"OSError" in done.stderr
    assert list(saved.parent.iterdir()) == [saved]
    assert saved.read_bytes() == before
