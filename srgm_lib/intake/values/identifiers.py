"""Ids as integer codes, and the rows that share one.

The code of an id is the position of one of the rows that have it.
"""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from srgm_lib.intake.sheet import ERROR_VALUE, PADDING, Distinct, Index, Mask, Values

_MIXER = np.uint64(0x9E3779B97F4A7C15)
_HASHED_BYTES = 40
_BYTE_MASKS = np.array([2 ** (8 * n) - 1 for n in range(9)], np.uint64)


def id_codes(cells: pa.ChunkedArray) -> Index:
    """(n,) codes. A row with no id stands for itself.

    A hash table of millions of distinct strings is slow and large. Sorting their hashes finds the
    few that may repeat, and only those are compared as text.
    """
    codes = np.arange(len(cells), dtype=np.int32)
    suspects = _may_repeat(cells) if pc.all(pc.string_is_ascii(cells)).as_py() else codes >= 0
    text = Distinct.tidied(cells.filter(suspects))
    rows = codes[suspects]
    unknown = text.absent | text.matches(ERROR_VALUE)
    codes[rows] = np.where(unknown[text.codes], rows, codes_of(rows, text.codes))
    return codes


def codes_of(rows: Index, numbers: Index) -> Index:
    """Codes for rows whose ids are numbered from 0."""
    one_row = np.zeros(numbers.max(initial=0) + 1, np.int32)
    one_row[numbers] = rows
    return one_row[numbers]


def _may_repeat(cells: pa.ChunkedArray) -> Mask:
    bits = np.uint64(len(cells).bit_length())
    keys = np.concatenate([_hashes(pc.utf8_trim(c, PADDING)) for c in cells.chunks if len(c)])
    # The low bits give way to the row's position, which spares an indirect sort.
    keys >>= bits
    keys <<= bits
    keys |= np.arange(len(cells), dtype=np.uint64)
    keys.sort()
    pairs = np.flatnonzero((keys[1:] ^ keys[:-1]) >> bits == 0)
    suspects = np.zeros(len(cells), bool)
    for side in (pairs, pairs + 1):
        suspects[keys[side] & ((np.uint64(1) << bits) - np.uint64(1))] = True
    return suspects


def _hashes(texts: pa.StringArray) -> np.ndarray:
    _, offsets, data = texts.buffers()
    bounds = np.frombuffer(offsets, np.int32, len(texts) + 1, 4 * texts.offset)
    padded = bytes(data or b"") + bytes(_HASHED_BYTES + 8)
    word_at = np.ndarray(len(padded) - 7, "<u8", padded, strides=(1,))
    starts, lengths = bounds[:-1].astype(np.intp), np.diff(bounds)
    hashes = np.zeros(len(texts), np.uint64)
    # The sum over words does not depend on how many empty words the chunk's longest id adds.
    for at in range(0, min(int(lengths.max()), _HASHED_BYTES), 8):
        words = (word_at[starts + at] & _BYTE_MASKS[np.clip(lengths - at, 0, 8)]) * _MIXER
        hashes += (words ^ (words >> np.uint64(29 + at // 8))) * _MIXER
    return hashes


def sharing(ids: Index, among: Mask | bool = True) -> Index:
    """Of these rows, those whose id some other row has too."""
    shared = ids != np.arange(len(ids), dtype=ids.dtype)
    shared[ids[shared]] = True
    return np.flatnonzero(shared & among)


def earliest_by_id(days: Values, ids: Index, among: Mask | bool) -> Values:
    """(n,) for each row, the earliest of the days that its id has in the rows `among`."""
    earliest = np.where(among, days, np.nan)
    rows = sharing(ids)
    np.fmin.at(earliest, ids[rows], earliest[rows])
    earliest[rows] = earliest[ids[rows]]
    return earliest


def repeats(ids: Index, among: Mask, *others: np.ndarray) -> Mask:
    """The rows that agree with a later one in id and in all the others."""
    rows = sharing(ids, among)
    found = np.zeros(len(ids), bool)
    keys = pd.DataFrame({i: key[rows] for i, key in enumerate((ids, *others))}, copy=False)
    found[rows] = keys.duplicated(keep="last").to_numpy()
    return found
