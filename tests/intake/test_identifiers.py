from random import Random

import pandas as pd
import pyarrow as pa
import pytest

from srgm_lib.intake.values.identifiers import id_codes


@pytest.mark.parametrize("alphabet", ["ab", "abcdefgh0123", "a차"])
def test_rows_share_a_code_exactly_when_they_share_an_id(alphabet):
    random = Random(0)
    stems = ["", "WVWZZZ1J", "x" * 45]
    ids = [
        random.choice(stems) + "".join(random.choices(alphabet, k=random.randint(1, 9)))
        for _ in range(5000)
    ]
    ids = sorted(random.choices(ids, k=3000), key=len) + random.choices(ids, k=3000)
    padded = pa.array([random.choice(["", " "]) + each for each in ids])
    codes = id_codes(pa.chunked_array([padded[i : i + 500] for i in range(0, len(ids), 500)]))
    assert pd.factorize(codes)[0].tolist() == pd.factorize(pd.Series(ids))[0].tolist()


def test_rows_without_an_id_share_nothing():
    assert len(set(id_codes(pa.chunked_array([["", "", "n/a", "n/a"]])))) == 4
