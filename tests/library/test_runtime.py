"""Threads, and the cache of compiled code."""

import gc
import importlib.util
import os
import subprocess
import sys
import threading
import time
from dataclasses import replace

import llvmlite.binding as llvm
import numba
import numpy as np
import pytest
from numba.core.dispatcher import Dispatcher
from numba.core.runtime import _nrt_python, rtsys
from samples import DESIGN_KINDS, MODEL, design, field, parameters
from threadpoolctl import threadpool_info

import blocklik as bl
from blocklik.numerics.threads import claim, run_claiming, run_in_ranges

# It prints how many kernels came from the cache, and how many were compiled.
FIRST_CALL = """
import gc
from numba.core.dispatcher import Dispatcher
from blocklik import Model
Model("cauchy", 0, 1, 1).semivariogram([1.0])
stats = [each.stats for each in gc.get_objects() if issubclass(type(each), Dispatcher)]
print(sum(len(each.cache_hits) for each in stats), sum(len(each.cache_misses) for each in stats))
"""


@pytest.mark.parametrize(
    "build",
    [
        lambda xy: bl.pairwise(xy, cutoff=0.3),
        lambda xy: bl.biconditional(xy, cutoff=0.2),
        lambda xy: bl.blockwise(xy, blocks=20, neighbours=2),
        lambda xy: bl.vecchia(xy, neighbours=20),
    ],
    ids=["pcl", "bicl", "bcl", "vecchia"],
)
def test_results_do_not_depend_on_the_threads(build):
    xy = np.random.default_rng(0).random((1500, 2))
    z, results = bl.simulate(xy, MODEL)[0], []
    try:
        for threads in (2, 1):
            bl.set_threads(threads)
            assert {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"} == {threads}
            results.append(parameters(bl.fit(build(xy), z, "matern32").model))
    finally:
        bl.set_threads(1)
    np.testing.assert_allclose(*results, rtol=1e-9)


@numba.njit(nogil=True)
def count_visits(visits, queue):
    item, stop = claim(queue, 0, 0)
    while item < stop:
        visits[item] += 1
        item, stop = claim(queue, item + 1, stop)


@pytest.mark.parametrize("count", [0, 1, 7, 1_000_003])
def test_threads_claim_each_item_once(count):
    visits = np.zeros(count + 50, int)
    try:
        bl.set_threads(3)
        run_claiming(lambda queue: count_visits(visits, queue), count, 1e-3)
    finally:
        bl.set_threads(1)
    assert visits.tolist() == [1] * count + [0] * 50


@pytest.mark.parametrize("threads", [1, 2])
def test_long_work_is_cut_up_and_an_interrupt_stops_every_thread(threads):
    done = []

    def work(start, stop):
        done.append(stop - start)
        time.sleep(0.001)
        if threading.current_thread() is threading.main_thread():
            raise KeyboardInterrupt

    try:
        bl.set_threads(threads)
        with pytest.raises(KeyboardInterrupt):
            run_in_ranges(work, 10**6, 0.01)
    finally:
        bl.set_threads(1)
    assert max(done) == 20 and len(done) < 5000


def test_the_semivariogram_goes_in_batches_that_change_nothing(monkeypatch):
    xy, z = np.random.default_rng(0).random((500, 2)), np.random.default_rng(1).random(500)
    whole = bl.semivariogram(xy, z)
    monkeypatch.setattr("blocklik.inference.variogram._PAIRS_AT_ONCE", 1)
    assert bl.semivariogram(xy, z).equals(whole)


@pytest.mark.filterwarnings("ignore::blocklik.BlocklikWarning")
def test_every_kernel_is_called_with_one_signature():
    """The cache needs no lock only while this holds."""
    xy = np.asfortranarray(np.random.default_rng(0).integers(0, 1000, (200, 2)))
    model, ones = bl.Model("matern", 1, 5, 300, smoothness=1), np.ones(200, int)
    fields = bl.simulate(xy, model, 60, neighbours=8).astype(np.float32)
    for kind in DESIGN_KINDS:
        built = design(kind, xy, cutoff=300)
        bl.fit_many(built, fields, "exponential")
        wide = bl.fit(built, fields[0], "matern", ones, anisotropy=True, reml=built.is_joint_density).model
        bl.loglik(built, fields[0], wide)
        bl.godambe(built, model, covariates=ones, replicates=10)
    bl.predict(xy, fields[0], model, xy[:1], 20, ones, ones[:1])
    modules = [module for name, module in sys.modules.items() if name.startswith("blocklik.")]
    kernels = {each for module in modules for each in vars(module).values() if isinstance(each, Dispatcher)}
    cached = [kernel for kernel in kernels if kernel.targetoptions.get("nogil")]
    assert len(cached) > 15
    assert [kernel for kernel in cached if len(kernel.signatures) > 1] == []


@pytest.mark.filterwarnings("ignore::blocklik.BlocklikWarning")
def test_kernels_free_all_that_they_allocate():
    """Helpers that count no references could otherwise leak an array, or free it twice."""
    xy, z = field(150)
    _nrt_python.memsys_enable_stats()
    before = rtsys.get_allocation_stats()
    for kind in DESIGN_KINDS:
        bl.godambe(design(kind, xy), replace(MODEL, ratio=0.2, angle=10, nugget=0.5, variance=4))
        bl.fit(design(kind, xy), z, "matern32")
    bl.biconditional(xy, 0.2)
    gc.collect()
    after = rtsys.get_allocation_stats()
    assert after.mi_alloc - before.mi_alloc == after.mi_free - before.mi_free > 1000


def start_first_call(**folders):
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    environment |= {key: str(folder) for key, folder in folders.items()}
    return subprocess.Popen([sys.executable, "-c", FIRST_CALL], env=environment, stdout=subprocess.PIPE, text=True)


def test_jobs_that_start_together_leave_a_usable_cache_outside_the_install(tmp_path):
    for job in [start_first_call(XDG_CACHE_HOME=tmp_path) for _ in range(3)]:
        job.communicate()
        assert job.returncode == 0
    assert list(tmp_path.glob("blocklik/**/*.nbc"))
    assert start_first_call(XDG_CACHE_HOME=tmp_path).communicate()[0].split() == ["1", "0"]


def test_a_home_that_cannot_be_written_moves_the_cache(tmp_path):
    (tmp_path / "file").touch()
    job = start_first_call(XDG_CACHE_HOME=tmp_path / "file", TMPDIR=tmp_path)
    job.communicate()
    assert job.returncode == 0 and list(tmp_path.glob(f"blocklik-{os.getuid()}/**/*.nbc"))


def test_each_kind_of_cpu_has_its_own_cache(monkeypatch, tmp_path):
    def cache_folder_of_a_new_process():
        spec = importlib.util.find_spec("blocklik.numerics.compiled")
        module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        return module.cache_folder()

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    own = cache_folder_of_a_new_process()
    assert cache_folder_of_a_new_process() == own
    monkeypatch.setattr(llvm, "get_host_cpu_features", llvm.targets.FeatureMap)
    assert cache_folder_of_a_new_process() != own
