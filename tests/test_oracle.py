import multiprocessing
import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import labeling
from labeling import Graph, LabelingError
from tests.support.reference import assert_keeps_promise


@pytest.fixture
def oracle(town_file):
    return labeling.load(town_file)


def test_a_loaded_file_keeps_the_promise(oracle, town):
    assert np.isinf(assert_keeps_promise(oracle, town, 0.05)).any()


@pytest.mark.parametrize("shape", [(1, 900), (900, 1), (15, 17), (70, 1100), (1100, 40), (0, 5)])
@pytest.mark.parametrize("threads", [1, 3])
def test_rows_of_a_matrix_equal_single_queries(oracle, shape, threads):
    random = np.random.default_rng(0)
    us, vs = (random.integers(0, 900, count).tolist() for count in shape)
    matrix = oracle.matrix(us, vs, threads=threads)
    assert matrix.shape == shape and matrix.dtype == np.float64
    assert matrix.tolist() == [[oracle.distance(u, v) for v in vs] for u in us]


def test_aligned_pairs_never_allocate_their_product(oracle):
    us, vs = np.random.default_rng(0).integers(0, 900, (2, 500_000))
    oracle.distances(us[:1], vs[:1])
    tracemalloc.start()
    answers = oracle.distances(us, vs)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert answers.shape == us.shape and peak < 4 * answers.nbytes
    assert (answers == oracle.matrix(range(900), range(900))[us, vs]).all()


def test_ids_come_in_any_sequence(oracle):
    expected = oracle.distances([3, 5], [700, 701]).tolist()
    frozen = np.array([3, 5])
    frozen.flags.writeable = False
    for us in (
        (3, 5),
        range(3, 6, 2),
        iter([3, 5]),
        np.uint8([3, 5]),
        np.arange(3, 7)[::2],
        frozen,
    ):
        assert oracle.distances(us, [700.0, 701.0]).tolist() == expected
    assert oracle.distance(np.int32(3), np.uint64(700)) == expected[0]


@pytest.mark.parametrize("vertex", [900, -1, 2**70, "3", 2.5, None, True, float("nan")])
def test_an_unknown_vertex_is_named(oracle, vertex):
    for ask in (
        lambda: oracle.distance(1, vertex),
        lambda: oracle.distances([vertex], [1]),
        lambda: oracle.matrix([1], [vertex]),
        lambda: oracle.label(vertex),
    ):
        with pytest.raises(LabelingError, match=repr(vertex)):
            ask()


def test_unknown_ids_of_a_hashed_index():
    for ids, unknown in ([10, 500, 10**12], 11), (["a", "b", "c"], "d"):
        oracle = labeling.build(Graph.from_edges(ids[:2], ids[1:]))
        with pytest.raises(LabelingError, match=f"vertex {unknown!r} is not in"):
            oracle.distance(ids[0], unknown)


def test_bad_batches(oracle):
    with pytest.raises(LabelingError, match="aligned"):
        oracle.distances([1, 2], [3])
    with pytest.raises(LabelingError, match="flat"):
        oracle.matrix(np.zeros((2, 2), int), [3])
    with pytest.raises(LabelingError, match="threads"):
        oracle.distances([1], [3], threads=0)


def test_threads_share_a_fresh_oracle(town_file):
    expected = labeling.load(town_file).matrix(range(64), range(900))
    oracle = labeling.load(town_file)
    with ThreadPoolExecutor(8) as pool:
        rows = list(pool.map(lambda u: oracle.distances([u] * 900, range(900)), range(64)))
    assert (np.array(rows) == expected).all()


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("start", ["fork", "spawn"])
def test_other_processes(oracle, start):
    us, vs = np.random.default_rng(0).integers(0, 900, (2, 100_000))
    expected = oracle.distances(us, vs, threads=2)
    with multiprocessing.get_context(start).Pool(1) as pool:
        assert (pool.apply_async(oracle.distances, (us, vs, 2)).get(120) == expected).all()


def test_pickling(town, tmp_path):
    in_memory = labeling.build(town)
    assert pickle.loads(pickle.dumps(in_memory)).label(5) == in_memory.label(5)
    path = tmp_path / "town.labels"
    on_disk = labeling.build(town, path)
    pickled = pickle.dumps(on_disk)
    assert len(pickled) < 1000 and pickle.loads(pickled).label(5) == in_memory.label(5)
    labeling.build(town, path, epsilon=0.5)
    assert on_disk.label(5) == in_memory.label(5)
    with pytest.raises(LabelingError, match="rebuilt"):
        pickle.loads(pickled)
