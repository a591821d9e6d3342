"""Arrow, HDF5, safetensors and .fbin, and files that only look like something else."""

import bz2
import gzip
import io
import json
import lzma
import os
import struct

import h5py
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import safetensors.numpy
from numpy.testing import assert_array_equal

X = np.random.default_rng(0).integers(0, 100, size=(6, 4)).astype("f4")
TABLE = pa.table({"id": list("abcdef"), "e": pa.array(X.tolist(), pa.list_(pa.float32(), 4))})


def arrow(writer, compression=None):
    stream = io.BytesIO()
    with writer(stream, TABLE.schema, options=pa.ipc.IpcWriteOptions(compression=compression)) as w:
        w.write_table(TABLE, max_chunksize=4)
    return stream.getvalue()


def hdf5(**arrays):
    stream = io.BytesIO()
    with h5py.File(stream, "w") as file:
        for name, array in arrays.items():
            file.create_dataset(name, **(array if isinstance(array, dict) else {"data": array}))
    return stream.getvalue()


def tensor(dtype, shape, data, padding=0):
    header = json.dumps({"t": {"dtype": dtype, "shape": shape, "data_offsets": [0, len(data)]}})
    header = header.ljust(padding).encode()
    return struct.pack("<Q", len(header)) + header + data


def bin_file(array):
    return struct.pack("<II", *array.shape) + array.tobytes()


def npz(**arrays):
    stream = io.BytesIO()
    np.savez(stream, **arrays)
    return stream.getvalue()


MAPPED = {
    "a.fbin": bin_file(X),
    "a.u8bin": bin_file(X.astype("u1")),
    "a.i8bin": bin_file(X.astype("i1")),
    "ann-benchmarks": hdf5(train=X, test=X[:2], neighbors=[[1]], distances=[[0.5]]),
    "tensors": safetensors.numpy.save({"bias": X[0], "e": X.astype("f2")}, {"by": "me"}),
    "a header as long as a pickle's mark": tensor("F32", [6, 4], X.tobytes(), padding=0x280),
}
COPIED = {
    "arrow file": arrow(pa.ipc.new_file),
    "feather": arrow(pa.ipc.new_file, "lz4"),
    "arrow stream": arrow(pa.ipc.new_stream),
    "compressed hdf5": hdf5(**{"a/b": {"data": X.astype(">i4"), "compression": "gzip"}}),
    "bfloat16": tensor("BF16", [6, 4], X.view("<u2")[:, 1::2].tobytes()),
    "a.fbin.gz": gzip.compress(bin_file(X)),
    "a.fbin.bz2": bz2.compress(bin_file(X)),
    "a.fbin.xz": lzma.compress(bin_file(X)),
    "a.fbin.zst": pa.compress(bin_file(X), "zstd", asbytes=True),
    "keys like SciPy's": npz(data=X, shape=X.shape, format="dense"),
    "a long header": npz(X=X, log=np.zeros(1, [(f"field_{i}", "f4") for i in range(900)])),
}


@pytest.mark.parametrize("name", MAPPED | COPIED)
def test_formats(read_bytes, original, name):
    data = read_bytes((MAPPED | COPIED)[name], name)
    assert_array_equal(data.X, X)
    assert len(original(data)) == len(X)


@pytest.mark.parametrize("name", MAPPED)
def test_mapped_without_a_copy(read_bytes, name):
    array = read_bytes(MAPPED[name], name).X
    while not isinstance(array, np.memmap):
        array = array.base
    assert not array.flags.writeable


@pytest.mark.parametrize("size", [0x8B1F, 0x088B1F])
def test_a_size_that_looks_like_gzip(read_bytes, size):
    assert read_bytes(bin_file(np.ones((size, 1), "u1")), "a.u8bin").X.shape == (size, 1)
    assert read_bytes(struct.pack("<i", size) + bytes(4 * size), "a.fvecs").X.shape == (1, size)


def test_choosing_an_array(read_bytes):
    assert_array_equal(read_bytes(MAPPED["ann-benchmarks"], array="/test").X, X[:2])
    assert_array_equal(read_bytes(MAPPED["tensors"], array="bias").X, X[:1].T)


@pytest.mark.parametrize("kind", ["parquet", "arrow", "hdf5", "text"])
def test_a_name_that_is_not_utf8(read_bytes, original, either_size, kind):
    stream = io.BytesIO()
    pq.write_table(TABLE, stream)
    contents = {
        "parquet": stream.getvalue(),
        "arrow": COPIED["feather"],
        "hdf5": hdf5(X=X),
        "text": "\n".join(",".join(map(str, row)) for row in X),
    }
    data = read_bytes(contents[kind], os.fsdecode(b"caf\xe9"))
    assert_array_equal(data.X, X)
    assert len(original(data)) == len(X)


REFUSED = {
    "short.fbin": (bin_file(X)[:-1], "claims"),
    "long.u8bin": (bin_file(X), "96 bytes of data follow"),
    "huge.i8bin": (b"\xff" * 64, "claims"),
    "stub.fbin": (b"\1", "claims"),
    "short.arrow": (COPIED["arrow file"][:-20], "not a readable Arrow"),
    "offsets.arrow": (
        COPIED["arrow file"].replace(struct.pack("<3i", 1, 2, 3), struct.pack("<3i", 1, 10**9, 3)),
        "not a readable Arrow",
    ),
    "short.h5": (hdf5(X=X)[:-20], "not a readable HDF5"),
    "two.h5": (hdf5(a=X, b=X), "'a', 'b'; choose one with --array"),
    "text.h5": (hdf5(a=[b"a"]), "must hold real numbers"),
    "huge.h5": (hdf5(a={"shape": (10**9, 10**6), "dtype": "f4", "chunks": (9, 9)}), "never"),
    "external.h5": (hdf5(a={"shape": (2, 2), "dtype": "f4", "external": "b"}), "other files"),
    "short.safetensors": (MAPPED["tensors"][:-1], "claims"),
    "huge.safetensors": (tensor("F32", [10**9, 10**9], bytes(8)), "claims"),
    "header.safetensors": (b'\xff\xff\xff\0\0\0\0\0{"', "claims"),
    "overlong.safetensors": (tensor("F32", [1, 1], bytes(8)), "needs 4 bytes"),
    "fp8.safetensors": (tensor("F8_E4M3", [1, 1], bytes(1)), "F8_E4M3"),
    "shapeless.safetensors": (tensor("F32", None, bytes(4)), "not a readable safetensors"),
    "a.tar": (bytes(257) + b"ustar\0", "tar archive"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_refused(read_bytes, name):
    with pytest.raises(ValueError, match=f"{name}: .*{REFUSED[name][1]}"):
        read_bytes(REFUSED[name][0], name)


def test_array_may_name_a_link_within_the_file(read_file, tmp_path):
    (tmp_path / "other.h5").write_bytes(hdf5(**{"a/data": X + 1}))
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["a/data"] = X
        file["hard"], file["soft"] = file["a/data"], h5py.SoftLink("/a/data")
        file["group"], file["broken"] = h5py.SoftLink("/a"), h5py.SoftLink("/gone")
        file["outside"] = h5py.ExternalLink(tmp_path / "other.h5", "/a/data")
        file["roundabout"], file["circle"] = h5py.SoftLink("/outside"), h5py.SoftLink("/circle")
    for name in (None, "hard", "soft", "/group/data"):
        assert_array_equal(read_file(tmp_path / "a.h5", array=name).X, X)
    for name in ("broken", "outside", "roundabout"):
        with pytest.raises(ValueError, match=f"'{name}' is a link to no array of this file"):
            read_file(tmp_path / "a.h5", array=name)
    for name in ("a", "gone", "gone/data"):
        with pytest.raises(ValueError, match=f"there is no '{name}'"):
            read_file(tmp_path / "a.h5", array=name)
    with pytest.raises(ValueError, match="link"):
        read_file(tmp_path / "a.h5", array="circle")


@pytest.mark.parametrize("name", ["a.fvecs", "a.fbin", "a.npy", "a.parquet", "a.csv.gz", "a.json"])
@pytest.mark.parametrize(
    ("tool", "text"),
    [
        ("Git LFS", f"version https://git-lfs.github.com/spec/v1\noid sha256:{64 * '0'}\nsize 9\n"),
        ("git-annex", "/annex/objects/MD5E-s9--0123456789abcdef0123456789abcdef.csv\n"),
    ],
)
def test_a_pointer_to_the_data_is_named(read_bytes, name, tool, text):
    with pytest.raises(ValueError, match=f"it is a {tool} pointer"):
        read_bytes(text, name)
