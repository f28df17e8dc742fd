"""Measure a MATLAB file before a library parses it.

SciPy believes the sizes and types that a file states, and follows its nesting on the C stack. A
damaged or oversized file would end the process, not raise an error.
"""

import io
import math
import struct
import zlib
from pathlib import Path
from typing import Any

from cellzoo.data.reader.table import check_limit, unpacked_limit

MAX_DEPTH = 50

_HEADER_BYTES = 128
# The format's codes for the types of elements, and for the classes of arrays.
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17
_IS_COMPLEX = 1 << 11
# What a value takes once it is loaded, and what an array or a struct takes beside its values.
_VALUE_BYTES, _ARRAY_BYTES = 8, 100
_SIZE, _DEPTH = "bytes or more when unpacked", "levels or more of nested structs"


def unpack_version_5(path: Path) -> io.BytesIO:
    """The same file without compression, if it is whole and within the limits."""
    content = memoryview(path.read_bytes())
    order = {b"IM": "<", b"MI": ">"}[bytes(content[_HEADER_BYTES - 2 : _HEADER_BYTES])]
    survey = _Survey(order, unpacked_limit(len(content)))
    plain, at = io.BytesIO(), _HEADER_BYTES
    plain.write(content[:at])
    while at < len(content):
        kind, size = struct.unpack_from(f"{order}II", content, at)
        variable = content[at : at + 8 + size]
        if kind == _COMPRESSED:
            unpacker, room = zlib.decompressobj(), survey.limit - plain.tell()
            variable = memoryview(unpacker.decompress(variable[8:], max(room, 0) + 1))
            check_limit(_SIZE, plain.tell() + len(variable), survey.limit)
        survey.array(variable, 0, depth=0)
        # Some writers misstate the length of what they compress.
        plain.write(struct.pack(f"{order}II", _MATRIX, len(variable) - 8))
        plain.write(variable[8:])
        at += 8 + size
    plain.seek(0)
    return plain


class _Survey:
    """Walks over arrays in the order in which SciPy reads them, and adds up their sizes."""

    def __init__(self, order: str, limit: int) -> None:
        self.order, self.limit, self.loaded_bytes = order, limit, 0

    def array(self, data: memoryview, at: int, depth: int) -> int:
        """Check the array that starts at `at`, and return where it ends."""
        check_limit(_DEPTH, depth, MAX_DEPTH)
        kind, size = struct.unpack_from(f"{self.order}II", data, at)
        if kind != _MATRIX:
            raise ValueError("an array is missing")
        if not size:
            return at + 8
        (flags,) = struct.unpack_from(f"{self.order}I", data, at + 16)
        kind, at = flags & 0xFF, at + 24
        if kind == _OPAQUE:
            return self.array(data, self._elements(data, at, 3)[1], depth + 1)
        (shape, _name), at = self._elements(data, at, 2)
        count = math.prod(struct.unpack(f"{self.order}{len(shape) // 4}I", shape))
        if len(shape) < 8:
            raise ValueError("an array has no shape")
        each = _ARRAY_BYTES if kind in (_CELL, _STRUCT, _OBJECT) else _VALUE_BYTES
        self.loaded_bytes += _ARRAY_BYTES + count * each * (kind != _SPARSE)
        check_limit(_SIZE, self.loaded_bytes, self.limit)
        if kind in (_STRUCT, _OBJECT):
            (*_, name_length, names), at = self._elements(data, at, 2 + (kind == _OBJECT))
            count *= len(names) // struct.unpack(f"{self.order}I", name_length)[0]
        elif kind not in (_CELL, _FUNCTION):
            parts = 1 + 2 * (kind == _SPARSE) + bool(flags & _IS_COMPLEX and kind != _CHAR)
            return self._elements(data, at, parts)[1]
        for _ in range(1 if kind == _FUNCTION else count):
            at = self.array(data, at, depth + 1)
        return at

    def _elements(self, data: memoryview, at: int, count: int) -> tuple[list[memoryview], int]:
        """The contents of the next few elements, and where they end."""
        contents = []
        for _ in range(count):
            kind, size = struct.unpack_from(f"{self.order}II", data, at)
            start, end = at + 8, at + 8 + (size + 7) // 8 * 8
            if kind >> 16:  # Up to four bytes share eight with their tag.
                kind, size, start, end = kind & 0xFFFF, kind >> 16, at + 4, at + 8
            if kind not in _PLAIN_TYPES or start + size > min(end, len(data)):
                raise ValueError("an array is incomplete")
            contents.append(data[start : start + size])
            at = end
        return contents, at


def check_hdf5(path: Path) -> None:
    """Refuse a file of version 7.3 that is over the limits."""
    import h5py

    limit, total = unpacked_limit(path.stat().st_size), 0

    def visit(name: str, node: Any) -> None:
        nonlocal total
        total += (getattr(node, "size", 0) or 0) * _VALUE_BYTES
        check_limit(_DEPTH, name.count("/"), MAX_DEPTH)
        check_limit(_SIZE, total, limit)

    with h5py.File(path) as file:
        file.visititems(visit)
