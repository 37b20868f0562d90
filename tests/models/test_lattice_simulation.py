"""The compiled draws and look-ups for pairs of counts, against plain NumPy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import bgsd
from bgsd._design.design import plan_of
from bgsd._models.common.regions import Region, contained
from bgsd._models.registry import model_of, truth_of


def quantiles(stream, count, size, rate):
    """A word gives 13 leading bits to each of four draws. If they leave doubt, another gives 19."""
    ends = np.rint(stats.binom.cdf(np.arange(size + 1), size, rate) * 2**32)
    found = []
    while len(found) < count:
        for bits in stream.random_raw(1).view(np.uint16).tolist():
            bits = bits % 2**13 << 19
            if np.ptp(np.searchsorted(ends, [bits, bits + 2**19], side="right")):
                bits += int(stream.random_raw()) >> 45
            found.append(np.searchsorted(ends, bits, side="right"))
    return found[:count]


@pytest.mark.parametrize(("trials", "size"), [(1, 40), (2, 40), (5001, 400), (5000, 400_000)])
def test_counts_are_binomial_quantiles_of_numpys_bits(trials, size):
    design = bgsd.Design(
        bgsd.Binary(better="lower"), [size, 2 * size], efficacy=bgsd.Criterion(0.9)
    )
    truth = truth_of(design, bgsd.Scenario("s", 0.3, 0.2))
    sample = model_of(design).sampling.sampler(plan_of(design).looks, truth)
    *_, last = sample(np.random.Generator(np.random.SFC64(7)), trials)
    stream = np.random.SFC64(7)
    steps = [[quantiles(stream, trials, size // 2, rate) for rate in (0.3, 0.2)] for _ in range(2)]
    expected = np.sum(steps, axis=0)
    assert np.array_equal([last.control.value, last.treatment.value], expected)


@given(
    st.lists(st.tuples(st.booleans(), st.integers(1, 3)), min_size=1, max_size=4),
    st.sampled_from([np.uint16, np.int64]),
    st.integers(0, 1000),
)
@settings(deadline=None, derandomize=True, max_examples=40)
def test_trials_are_looked_up_in_regions_of_any_shape(shapes, kind, seed):
    random, rows, columns = np.random.default_rng(seed), range(3, 9), range(5, 17)
    regions = [
        Region(inside, np.sort(random.integers(0, 13, (6, count)))) for inside, count in shapes
    ]
    control, treatment = random.integers(0, 22, (2, 200)).astype(kind)
    row, column = control.clip(3, 8) - 3, treatment.clip(5, 16) - 5
    every_cell = np.tile(np.arange(12), (6, 1))
    expected = [region.holds(every_cell)[row, column] for region in regions]
    assert np.array_equal(contained(regions, control, treatment, rows, columns), expected)
