import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from jzig.core.linalg.sharing import SharedArrays


def test_two_workers_divide_the_work_and_both_get_all_of_it(tmp_path):
    computed, both_busy = [], threading.Barrier(2, timeout=30)

    def compute(index):
        both_busy.wait()
        computed.append(index)
        return np.full(3, index)

    with ThreadPoolExecutor(2) as pool:
        results = list(pool.map(lambda _: SharedArrays(tmp_path).divide("a", 4, compute), "12"))
    assert sorted(computed) == [0, 1, 2, 3]
    assert np.array(results)[:, :, 0].tolist() == [[0, 1, 2, 3]] * 2


def test_a_kept_array_is_mapped_and_no_worker_can_change_it_for_another(tmp_path):
    first = SharedArrays(tmp_path).keep("a", np.arange(5.0))
    first[0] = 9
    second = SharedArrays(tmp_path).keep("a", np.arange(5.0))
    assert isinstance(second.base, np.memmap)
    assert second.tolist() == [0, 1, 2, 3, 4]


def test_a_failed_computation_leaves_the_work_to_others(tmp_path):
    with pytest.raises(ZeroDivisionError):
        SharedArrays(tmp_path).divide("a", 1, lambda index: 1 / index)
    assert SharedArrays(tmp_path).keep("a", np.ones(2)).tolist() == [1, 1]


def test_a_full_disk_or_a_lost_folder_leaves_each_worker_its_own_copy(tmp_path, monkeypatch):
    def full(*_):
        raise OSError("No space left on device")

    array = np.arange(5.0)
    assert SharedArrays(tmp_path / "gone").keep("a", array) is array
    monkeypatch.setattr(np, "save", full)
    assert SharedArrays(tmp_path).keep("a", array) is array
    assert not list(tmp_path.iterdir())


def test_discarding_removes_only_those_names(tmp_path):
    shared = SharedArrays(tmp_path)
    for name in ("method1", "method10"):
        shared.under(name).keep("a", np.ones(2))
    shared.under("method1").discard()
    assert [path.name for path in tmp_path.iterdir()] == ["method10-a-0.npy"]
