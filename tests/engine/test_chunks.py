import itertools

import numpy as np
import pytest

from jaxcirc.engine.chunks import equal_chunks

pytestmark = pytest.mark.quick


def test_chunks_cover_the_seeds_in_one_shape_and_within_their_limits():
    for count, pieces, devices, least, most in itertools.product(
        range(1, 35), (1, 2, 3, 8), (1, 2, 4, 8), (1, 2), (None, 2, 5)
    ):
        chunks = equal_chunks(count, pieces, devices, least=least, most=most)
        assert np.shape(chunks.rows)[1] == chunks.per_device * chunks.devices
        assert sorted(i for row in chunks.rows for i in set(row)) == list(range(count))
        assert len(chunks.rows) >= min(count, pieces)
        assert chunks.per_device <= (most or count + 1)
        assert chunks.devices == 1 or chunks.per_device >= least
        assert chunks.devices == devices or count <= (devices - 1) * least * pieces


def test_a_limit_on_the_size_leaves_few_rows_to_fill():
    assert equal_chunks(10, 1, 1, most=3).rows == [[0, 1], [2, 3], [4, 5], [6, 7], [8, 9]]
