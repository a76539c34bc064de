"""Approximate neighbours of dense rows, by whichever search is cheapest at a measured recall."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from .._spaces.features import DenseSpace
from .._spaces.samples import sample_rows
from .._types import Advance, Array
from .audit import audited_recall, lost_to_rounding
from .encoding import Encoding, quickest_encoding
from .exact import neighbors_of_few
from .found import Neighbors, Searched, empty_neighbors
from .inverted_file import CellIndex
from .joining import all_pairs_cost, by_all_pairs, by_descent, descent_cost
from .recall import Sample, random_sample

# The neighbours of isolated rows are missed most often, and a miss makes a row's k-th neighbour
# look farther still. So rows are refined in bands by that distance, from the farthest. These are
# the bands' limits, as shares of the rows.
_BANDS = (0, 0.002, 0.01, 0.05, 0.15, 0.35, 1)
# The other bands are refined only while the whole validation sample falls short.
_ALWAYS_REFINED = 3
_BAND_SAMPLE = 64
_TUNED_FROM = 4 * _BAND_SAMPLE  # In a smaller band, trying fewer probes costs more than it saves.
# Each of the first bands may add this share of the search's cost or, if that is more, so many
# nanoseconds for each row of the data.
_REFINING_SHARE = 1 / 15
_LEAST_REFINING = 1000
THOROUGH_COST = 80_000  # nanoseconds for a row
_ALL_PAIRS_PREMIUM = 1.2  # Nearly full recall is worth this much more time.
_SLOW_WORK = 4e12  # Pairs times columns. An exact search of this size takes over a minute.
_LEAST_USABLE = 0.75  # of the target recall


def exact_work(space: DenseSpace) -> float:
    """Return the work of an exact search, as pairs times columns."""
    words = space.width / 32 if space.metric.counts_bits else space.width
    return space.n**2 * (words + 8)


def is_slow_exactly(space: DenseSpace) -> bool:
    return exact_work(space) > _SLOW_WORK


def _refine_band(
    index: CellIndex,
    found: Neighbors,
    band: Array,
    target: float,
    budget: float,
    rng: np.random.Generator,
) -> None:
    """Probe more cells, enough for the target recall, or as many as `budget` allows."""
    k = found.indices.shape[1]
    sample = Sample(index.encoding, band[sample_rows(len(band), _BAND_SAMPLE, rng)], k)
    known = found.some(sample.points)
    before = sample.recalls(known.distances).mean()
    if before >= target:
        return
    probes = index.affordable_probes(sample.points, budget)
    suffices = index.is_exhaustive(probes)
    if not suffices:
        at_best = index.with_more(sample, known, probes)
        if sample.recalls(at_best).mean() <= before:
            return
        suffices = sample.reaches(at_best, target)
    if suffices and len(band) > _TUNED_FROM:
        probes = index.enough_probes(sample, k, target, budget, least=16, known=known) or probes
    earlier = found.some(band)
    index.fill(found, band, probes)
    found.merge(band, earlier)


def _largest(values: Array, count: int) -> Array:
    """Return a mask of the `count` largest values. Of equal ones, the first are taken."""
    least = np.partition(values, -count)[-count] if count else np.inf
    mask = values > least
    mask[np.flatnonzero(values == least)[: count - np.count_nonzero(mask)]] = True
    return mask


def refine(
    index: CellIndex,
    found: Neighbors,
    sample: Sample,
    target: float,
    cost: float | None,
    rng: np.random.Generator,
) -> None:
    """Search again for the most isolated rows. Without `cost`, only while recall falls short."""
    n = len(found.indices)
    if len(short := np.flatnonzero(found.indices[:, -1] < 0)):
        index.fill(found, short, index.count)
    if cost is None and sample.reaches(found.distances[sample.points], target):
        return
    # A band keeps the index's order, so that consecutive rows probe the same cells.
    reach = found.distances[index.order, -1]

    def bands() -> Iterator[Array]:
        masks = (_largest(reach, int(share * n)) for share in _BANDS)
        for farther, with_band in itertools.pairwise(masks):
            yield index.order[with_band & ~farther]

    if cost is not None:
        budget = n * max(_REFINING_SHARE * cost, _LEAST_REFINING)
        for band in filter(len, itertools.islice(bands(), _ALWAYS_REFINED)):
            _refine_band(index, found, band, target, budget / len(band), rng)
    for band in filter(len, bands()):
        if sample.reaches(found.distances[sample.points], target):
            break
        _refine_band(index, found, band, target, math.inf, rng)


def _search(
    encoding: Encoding,
    sample: Sample,
    k: int,
    target: float,
    rng: np.random.Generator,
    advance: Advance | None,
    is_partition: bool,
) -> Neighbors:
    of_descent = of_all_pairs = math.inf
    if encoding.can_join():
        of_descent = descent_cost(encoding, k, target)
        of_all_pairs = all_pairs_cost(encoding, k) / _ALL_PAIRS_PREMIUM
    index = CellIndex(encoding, rng)
    probes = index.enough_probes(sample, k, target, budget=min(of_descent, of_all_pairs))
    if probes is not None:
        found = empty_neighbors(encoding.n, k, encoding.metric.dtype)
        index.fill(found, index.order, probes, advance)
        cost = index.cost(sample.points, probes)
    elif of_all_pairs <= of_descent:
        return by_all_pairs(encoding, k, advance)
    else:
        refined = 0 if is_partition else _BANDS[_ALWAYS_REFINED]
        found = by_descent(index, sample, k, target, advance, refined)
        cost = of_descent
    # The rows that look isolated in a partition are mostly those whose neighbours lie in another.
    refine(index, found, sample, target, None if is_partition else cost, rng)
    return found


def approximate_neighbors(
    space: DenseSpace,
    k: int,
    target: float,
    unit: float,
    rng: np.random.Generator,
    advance: Advance | None,
    thorough: bool = False,
    is_partition: bool = False,
) -> Searched | None:
    """Return None if exact search is as fast, recall falls short, or distances are not finite.

    Where an exact search would take minutes, a recall that is only somewhat short is accepted.

    The inverted file and NN-descent most often miss the few links between clusters. A `thorough`
    search measures all pairs instead, as long as that takes only seconds.
    """
    encoding = quickest_encoding(space, k, unit, rng, target)
    if encoding.is_quick_exactly():
        return None
    sample = random_sample(encoding, k, rng)
    if not np.isfinite(sample.reach).all():
        return None
    if thorough and encoding.can_join() and all_pairs_cost(encoding, k) <= THOROUGH_COST:
        found = by_all_pairs(encoding, k, advance)
    else:
        found = _search(encoding, sample, k, target, rng, advance, is_partition)
    return audited(space, encoding, sample, found, target, unit)


def audited(
    space: DenseSpace,
    encoding: Encoding,
    sample: Sample,
    found: Neighbors,
    target: float,
    unit: float,
) -> Searched | None:
    """Correct the lists that rounding has spoilt, and return them if their recall is usable."""
    k = found.indices.shape[1]
    if not (np.isfinite(found.distances[:, -1]).all() and found.distances[:, 0].min() >= 0):
        return None
    if len(lost := lost_to_rounding(space, encoding, space.X, encoding.rows, found, unit)):
        found.put(lost, neighbors_of_few(space, lost, k, unit))
    recall = audited_recall(space, sample, found.some(sample.points))
    is_usable = recall >= _LEAST_USABLE * target and is_slow_exactly(space)
    return Searched(found, recall, exact=False) if recall >= target or is_usable else None
