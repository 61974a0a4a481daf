"""``SeriesTable`` against plain lists."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from rands_simpy._series_table import SeriesTable

K = 12


@given(st.lists(st.tuples(st.integers(0, K - 1), st.integers(0, 25)), max_size=40), st.randoms())
def test_every_way_of_reading_gives_what_was_written(writes, random):
    table, lists = SeriesTable(K), [[] for _ in range(K)]
    for i, n in writes:
        values = [random.random() for _ in range(n)]
        table.write(i, len(lists[i]), np.array(values))
        lists[i] += values
    copied, lengths = SeriesTable.of(map(np.array, lists), K)
    systems = np.array(random.sample(range(K), random.randint(1, K)))
    ends = np.array([random.randint(0, len(lists[i])) for i in systems])
    starts = np.array([random.randint(0, end) for end in ends])
    parts = [lists[i][start:end] for i, start, end in zip(systems, starts, ends, strict=True)]
    n = min(map(len, parts))
    sums = [sum(lists[i][:end]) if end else np.nan for i, end in zip(systems, ends, strict=True)]

    assert lengths.tolist() == [*map(len, lists)]
    for each in (table, copied):
        assert [each[i][:length].tolist() for i, length in enumerate(lengths)] == lists
        assert each.joined(systems, starts, ends).tolist() == [x for part in parts for x in part]
        assert each.rows(systems, starts, n).tolist() == [part[:n] for part in parts]
        np.testing.assert_allclose(each.reduced(lambda x: x.sum(axis=1), systems, ends), sums)
