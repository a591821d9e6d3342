"""The formats that are read, and how a file's format is told."""

from __future__ import annotations

import os
import re

from qikpp_native.io._dataset import NoRows, ReadOptions
from qikpp_native.io._source import damage_reported, head_of

#: These start with a number, which can look like the signature of anything.
UNMARKED = ("fvecs", "bvecs", "fbin", "u8bin", "i8bin")
#: Format -> module and function. A reader is imported when it is needed, and gets a path and
#: options whose `format` is settled.
FORMATS = {
    "npy": "_numpy.read_npy",
    "npz": "_numpy.read_npz",
    "parquet": "_parquet.read_parquet",
    "arrow": "_parquet.read_arrow",
    "hdf5": "_hdf5.read_hdf5",
    "safetensors": "_safetensors.read_safetensors",
    **dict.fromkeys([*UNMARKED, "idx"], "_vectors.read_vectors"),
    "xlsx": "_excel.read_xlsx",
    "text": "_text.read_text",
    **dict.fromkeys(["json", "jsonl"], "_json.read_json"),
    "libsvm": "_libsvm.read_libsvm",
    **dict.fromkeys(["word2vec", "glove"], "_words.read_words"),
    "arff": "_arff.read_arff",
}
#: A zip archive of other files. It is no format of its own.
ARCHIVE = "zip"
#: Extension -> format, for a file whose first bytes do not tell.
EXTENSIONS = {kind: kind for kind in FORMATS} | {
    "pq": "parquet",
    "feather": "arrow",
    "arrows": "arrow",
    "h5": "hdf5",
    "ndjson": "jsonl",
    "svm": "libsvm",
    "svmlight": "libsvm",
    **dict.fromkeys(["csv", "tsv", "txt", "vec"], "text"),
}

_SIGNATURES = {
    rb"\x93NUMPY": "npy",
    rb"PAR1\x15": "parquet",
    rb"ARROW1|FEA1|\xff\xff\xff\xff": "arrow",
    rb"\x89HDF": "hdf5",
    rb'....\0\0\0\0\{\s*"': "safetensors",
    rb"\0\0[\x08\x09\x0b-\x0e]": "idx",
}
_REFUSED = {
    rb"\x80[\x02-\x05]": (
        "it is a pickle, which can run code and is never loaded; save the array with numpy.save"
    ),
    rb"\xd0\xcf\x11\xe0": "it is an old or encrypted Excel workbook; save it as plain .xlsx",
    rb".{257}ustar[\0 ]": "it is a tar archive; unpack it, and name the folder",
}
_OPTION_FORMATS = {
    "array": ("npz", "hdf5", "safetensors"),
    "sheet": ("xlsx",),
    "header": ("text", "xlsx"),
    "skip_rows": ("text", "xlsx"),
    "decimal": ("text", "xlsx"),
    "delimiter": ("text",),
    "stream": ("text", "parquet", "arrow", "npy"),
    "encoding": ("text", "json", "jsonl", "libsvm", "word2vec", "glove", "arff"),
}


def extension_of(name: str) -> str:
    """The extension in lower case, without the dot and any extension of a compressor."""
    stem, extension = os.path.splitext(name.lower())
    if extension in (".gz", ".bz2", ".xz", ".zst"):
        extension = os.path.splitext(stem)[1]
    return extension[1:]


def find_format(name: str, path: str, options: ReadOptions) -> str:
    """The format of the plain file `path`, whose name was `name`; or `ARCHIVE`."""
    if not (head := head_of(path)):
        raise NoRows("the file is empty")
    if head.startswith((b"version https://git-lfs.", b"/annex/objects/")):
        tool = "git-annex" if head.startswith(b"/") else "Git LFS"
        raise ValueError(f"it is a {tool} pointer, not the data; fetch the file with {tool}")
    extension = extension_of(name)
    if (kind := options.format or extension) in UNMARKED:
        return kind
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        kind = _format_of_archive(path)
        return kind if kind == ARCHIVE else options.format or kind
    if options.format:
        return options.format
    for signature, kind in _SIGNATURES.items():
        if re.match(signature, head, re.DOTALL):
            return kind
    for signature, reason in _REFUSED.items():
        if re.match(signature, head, re.DOTALL):
            raise ValueError(reason)
    if (kind := EXTENSIONS.get(extension, "text")) != "text":
        return kind
    return _format_of_text(path, options)


def check_options(kind: str, options: ReadOptions) -> None:
    """Refuse a flag that the format has no use for."""
    for option in _given(options):
        if kind not in (kinds := _OPTION_FORMATS[option]):
            flag = option.replace("_", "-")
            listed = " and ".join(filter(None, [", ".join(kinds[:-1]), kinds[-1]]))
            raise ValueError(f"--{flag} is for {listed} files, but this is {kind}")


def _given(options: ReadOptions) -> list[str]:
    return [o for o in _OPTION_FORMATS if getattr(options, o) != getattr(ReadOptions, o)]


def _format_of_archive(path: str) -> str:
    import zipfile

    with damage_reported("zip, .npz or .xlsx"), zipfile.ZipFile(path) as archive:
        members = archive.namelist()
    if "xl/workbook.xml" in members:
        return "xlsx"
    return "npz" if any(member.endswith(".npy") for member in members) else ARCHIVE


def _format_of_text(path: str, options: ReadOptions) -> str:
    from qikpp_native.io._arff import looks_like_arff
    from qikpp_native.io._json import looks_like_json
    from qikpp_native.io._libsvm import looks_like_libsvm
    from qikpp_native.io._text_file import TextFile
    from qikpp_native.io._words import looks_like_words

    # A flag that only a delimited table has says that the file is one.
    if set(_given(options)) - {"encoding", "stream"}:
        return "text"
    lines = TextFile(path, options).first_lines()
    tests = {
        "arff": looks_like_arff,
        "json": looks_like_json,
        "libsvm": looks_like_libsvm,
        "word2vec": looks_like_words,
    }
    return next((kind for kind, fits in tests.items() if lines and fits(lines)), "text")
