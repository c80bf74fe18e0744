"""The stored form of columns."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from wattfair import InputError
from wattfair.market.blocks import pack, row_count, split_where_changing, unpack

values = st.integers(-(2**63), 2**63 - 1) | st.integers(-300, 300).map(lambda wh: wh * 1000)
tables = arrays(np.int64, array_shapes(min_dims=2, max_dims=2, min_side=0), elements=values)
# Written by the first release that had blocks.
STORED = "01030300000022110828b52ffd2021ad00007808080807070709000e00010080000001001e4802"


@given(tables, st.integers(0, 3))
def test_any_table_comes_back_whole(table, rising):
    block = pack(table, rising)
    np.testing.assert_array_equal(unpack(block, len(table)), table)
    assert row_count(block) == table.shape[1]


def test_a_stored_block_reads_the_same_with_zeros_for_later_columns():
    assert unpack(bytes.fromhex(STORED), 4).tolist() == [
        [900, 1800, 2700],
        [-5000, 0, 7000],
        [2**62, -1, 0],
        [0] * 3,
    ]


@given(st.data())
def test_a_damaged_block_is_refused_or_keeps_its_shape(data):
    block = bytearray(bytes.fromhex(STORED))
    block[data.draw(st.integers(0, len(block) - 1))] ^= data.draw(st.integers(1, 255))
    cut = bytes(block[: data.draw(st.integers(0, len(block)))])
    try:
        table = unpack(cut, 3)
    except InputError:
        return
    assert table.shape == (3, row_count(cut))


@pytest.mark.parametrize("block", [b"", b"\x02\x01\x00\x00\x00\x00\x00", b"\x01\x01\xff\xff\xff\xff\x00"])
def test_another_version_and_an_absurd_size_are_refused_at_once(block):
    with pytest.raises(InputError, match="no block of columns"):
        unpack(block, 1)


def test_runs_end_wherever_any_key_changes():
    runs = split_where_changing(np.array([1, 1, 1, 2]), np.array([5, 5, 6, 6]))
    assert runs == [slice(0, 2), slice(2, 3), slice(3, 4)]
    assert split_where_changing(np.array([])) == []
