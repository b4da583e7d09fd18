"""The stored form of a result or a chunk, version 1.

It is the bytes ORBITRY1, the length of a JSON header as 8 bytes, the header, and the arrays that the header points
to. Everything is little-endian, and arrays start on multiples of 8. The header may hold NaN and Infinity.
"""

import json
import math
from typing import Any

import numpy as np

from kernels.notices import Notice
from kernels.plan import Ragged, Tree

MAGIC = b"ORBITRY1"
Blob = bytes | memoryview


def encode(tree: Tree) -> Blob:
    pieces: list[Any] = []
    length = 0

    def stored(value: Any) -> Any:
        nonlocal length
        if isinstance(value, np.generic):
            return value.item()
        if isinstance(value, Notice):
            return {"$notice": [value.code, value.severity, value.text]}
        if isinstance(value, Ragged):
            return {"$ragged": [value.values, value.counts]}
        if isinstance(value, np.ma.MaskedArray):
            return {"$masked": [value.data, np.ma.getmaskarray(value)]}
        if value.dtype.kind == "U":
            return {"$labels": _coded(value)}
        array = np.ascontiguousarray(value, value.dtype.newbyteorder("<"))
        start, padding = length, bytes(-array.nbytes % 8)
        pieces.extend([array.reshape(-1).view(np.uint8), padding])
        length += array.nbytes + len(padding)
        return {"$array": [array.dtype.str, value.shape, start]}

    header = json.dumps(tree, default=stored, separators=(",", ":")).encode()
    header += b" " * (-len(header) % 8)
    pieces.insert(0, MAGIC + len(header).to_bytes(8, "little") + header)
    # Unlike joining bytes, this copies without the GIL.
    return np.concatenate([np.frombuffer(piece, np.uint8) for piece in pieces]).data.toreadonly()


def _coded(texts: np.ndarray) -> tuple[list[str], np.ndarray]:
    """Arrays of text hold a few labels many times over, and this is far quicker than sorting them."""
    labels: list[str] = []
    codes = np.full(texts.shape, -1, dtype=np.int16)
    while codes.size and codes.flat[first := codes.argmin()] < 0:
        labels.append(str(texts.flat[first]))
        codes[texts == labels[-1]] = len(labels) - 1
    return labels, codes


def decode(data: Blob) -> Tree:
    if data[:8] != MAGIC:
        raise ValueError("This is not stored in a format that this version of Orbitry knows.")
    body = 16 + int.from_bytes(data[8:16], "little")

    def restored(entry: dict[str, Any]) -> Any:
        match entry:
            case {"$array": [dtype, shape, start]}:
                return np.frombuffer(data, dtype, math.prod(shape), body + start).reshape(shape)
            case {"$labels": [labels, codes]}:
                return np.array(labels, dtype=str)[codes]
            case {"$masked": [values, mask]}:
                return np.ma.masked_array(values, mask)
            case {"$notice": [code, severity, text]}:
                return Notice(code, severity, text)
            case {"$ragged": [values, counts]}:
                return Ragged(values, counts)
        return entry

    tree: Tree = json.loads(bytes(data[16:body]), object_hook=restored)
    return tree
