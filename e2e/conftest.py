"""Fixtures of the cluster tests. Run them with `e2e/sandbox run -- python -m pytest e2e`.

The tests mostly wait, so those marked `side_by_side` run in threads, E2E_THREADS at a time, and each is reported in its
turn. They take only `bench` and parameters, and leave the nodes alone. The others follow, one by one.
"""

import os
from concurrent.futures import ThreadPoolExecutor

import pytest

pytest.register_assert_rewrite("e2e.harness")

from e2e.harness import background, waiting  # noqa: E402
from e2e.harness.api import Api, kubectl  # noqa: E402
from e2e.harness.bench import SHARED, Bench, create_namespace  # noqa: E402
from e2e.harness.manifests import CHECKOUT  # noqa: E402
from e2e.harness.release import Release  # noqa: E402

VARIABLES = ("KUBECONFIG", "GATEWAY_URL", "PROMETHEUS_URL", "PYTHON_IMAGE", "OPERATOR_IMAGE")
THREADS = int(os.environ.get("E2E_THREADS", "5"))


def pytest_configure(config):
    config.addinivalue_line("markers", "side_by_side: runs in a thread, beside other tests")


def pytest_collection_modifyitems(items):
    # The install tests go last, since they remove the CRD.
    items.sort(key=lambda item: (item.path.name.startswith("test_install"), not _side_by_side(item)))


def _side_by_side(item):
    return item.get_closest_marker("side_by_side") is not None


@pytest.fixture(scope="session")
def api():
    missing = [name for name in VARIABLES if name not in os.environ]
    assert not missing, f"{', '.join(missing)} not set: run these tests under `e2e/sandbox run --`"
    background.loop()
    return Api()


@pytest.fixture(scope="session")
def shared_operator(api):
    kubectl("apply", "--filename", CHECKOUT / "crds")
    kubectl("wait", "--for=condition=Established", "--timeout=5m", "crd/servicechains.chainscale.io")
    create_namespace(api, "e2e-shared")
    release = Release(api, "e2e-shared", chainSelector=",".join(f"{key}={value}" for key, value in SHARED.items()))
    try:
        release.install()
        yield release
    except AssertionError as error:
        error.add_note(release.log())
        raise
    finally:
        release.uninstall()


@pytest.fixture(scope="session")
def threaded_runs(request, api, shared_operator):
    """Starts every selected `side_by_side` test, and gives its future by its id."""

    def run(item):
        parameters = item.callspec.params if hasattr(item, "callspec") else {}
        with Bench(api, shared_operator, item.name) as bench:
            try:
                item.obj(bench=bench, **parameters)
            except (Exception, pytest.fail.Exception):
                item.add_report_section("call", "cluster", bench.report())
                raise

    with ThreadPoolExecutor(THREADS) as pool:
        yield {item.nodeid: pool.submit(run, item) for item in request.session.items if _side_by_side(item)}
        waiting.interrupted.set()
        pool.shutdown(cancel_futures=True)
        waiting.interrupted.clear()


@pytest.fixture
def bench(request, api, shared_operator):
    if _side_by_side(request.node):
        yield request.getfixturevalue("threaded_runs")[request.node.nodeid]
    else:
        with Bench(api, shared_operator, request.node.name) as bench:
            yield bench


@pytest.hookimpl(tryfirst=True)
def pytest_pyfunc_call(pyfuncitem):
    if not _side_by_side(pyfuncitem):
        return None
    pyfuncitem.funcargs["bench"].result()
    return True


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    try:
        return (yield)
    except (Exception, pytest.fail.Exception):
        if isinstance(bench := item.funcargs.get("bench"), Bench):
            item.add_report_section("call", "cluster", bench.report())
        raise
