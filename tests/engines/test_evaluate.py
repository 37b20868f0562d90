"""`evaluate`: its choice of engine, its seeds and its warnings."""

import numba
import numpy as np
import pytest
from helpers import equal_looks

import bgsd
from bgsd import Criterion, Scenario
from bgsd._models.common.generators import next_word

BOTH = [Scenario("H0", 0.33, 0.33), Scenario("H1", 0.33, 0.28)]


def test_auto_simulates_a_trial_too_large_for_exact_and_says_so():
    design = equal_looks(20, 2_000_000)
    result = bgsd.evaluate(design, BOTH[0], trials=1000)
    assert (result.method, "too large" in result.notes[0]) == ("simulation", True)
    with pytest.raises(bgsd.InputError, match="too large"):
        bgsd.evaluate(design, BOTH[0], method="exact")


def test_one_seed_gives_one_answer_on_any_number_of_threads(monkeypatch):
    results = []
    for threads, seed in (("1", 1), ("3", 1), ("3", 2)):
        monkeypatch.setenv("BGSD_THREADS", threads)
        result = bgsd.evaluate(equal_looks(5), BOTH, method="simulation", trials=300_001, seed=seed)
        results.append(result.scenarios)
    assert results[0] == results[1] != results[2]


def test_warnings_name_a_reversed_direction_and_a_conflict():
    with pytest.warns(bgsd.DesignWarning, match="wrong way round"):
        bgsd.evaluate(equal_looks(2), [BOTH[0], Scenario("H1", 0.28, 0.33)])
    with pytest.warns(bgsd.DesignWarning, match="on_conflict"):
        bgsd.evaluate(equal_looks(2, futility=Criterion(0.6, -0.08)), BOTH)


def test_the_compiled_bit_stream_is_numpys():
    generator, step = np.random.SFC64(5), numba.njit(next_word)
    state = generator.state["state"]["state"]
    for expected in generator.random_raw(100):
        word, *state = map(np.uint64, step(*state))
        assert word == expected
