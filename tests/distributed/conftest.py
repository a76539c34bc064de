import dask
import pytest

from fastembed._dask import rows, sample, search
from fastembed._neighbors import partitions


@pytest.fixture
def searched_sizes(monkeypatch):
    """Make blocks, partitions and samples small, and record the size of each partition."""
    sizes, real = [], partitions.search_partition
    monkeypatch.setattr(search, "_capacity", lambda *job: 1500)
    monkeypatch.setattr(search, "_LIST_BLOCK_BYTES", 1 << 17)
    monkeypatch.setattr(rows, "_LEAST_BLOCK_BYTES", 0)
    monkeypatch.setattr(sample, "MOST_ROWS", 2000)
    monkeypatch.setattr(
        partitions, "search_partition", lambda *job: sizes.append(job[0].n) or real(*job)
    )
    with dask.config.set(scheduler="sync"):
        yield sizes
