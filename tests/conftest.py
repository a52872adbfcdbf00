import copy
import gc
import os
import signal
from functools import lru_cache
from pathlib import Path

# Before NumPy loads. With a test on every core, its threads would only wait for each other.
os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")

import pytest
from hypothesis import HealthCheck, Phase, settings

import scuc_lab as sl
from scuc_lab import errors

# An example takes up to seconds, so a failure is shown as it was found, and is not shrunk.
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    phases=[Phase.explicit, Phase.generate],
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    os.environ["SCUC_LAB_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session", autouse=True)
def ctrl_c_as_in_a_terminal():
    """A shell starts a background job with Ctrl-C ignored, and its children inherit that."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session", autouse=True)
def the_collector_skips_the_libraries():
    """By now they are imported, and every full collection would walk through millions of their objects."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(scope="session", autouse=True)
def every_failure_is_raised():
    errors.REPORTED_ERRORS = ()


@pytest.fixture(scope="session", autouse=True)
def each_network_is_parsed_once():
    """pandapower takes half a second over any JSON file, and the tests read the same few networks again and again."""
    import pandapower as pp

    parse = lru_cache(maxsize=32)(pp.from_json_string)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pp, "from_json_string", lambda text, **options: copy.deepcopy(parse(text, **options)))
        yield


@pytest.fixture(scope="session")
def reference_data():
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the reference data is not beside this checkout")
    return folder


@pytest.fixture(scope="session")
def three_bus():
    return sl.load_case("three_bus")


@pytest.fixture(scope="session")
def three_bus_study(three_bus):
    return sl.solve(three_bus, reuse=False)


@pytest.fixture(scope="session")
def rts24():
    return sl.load_case("rts24")


@pytest.fixture(scope="session")
def rts24_study(rts24):
    return sl.solve(rts24, reuse=False)


@pytest.fixture
def case_folder(three_bus, tmp_path):
    return three_bus.save(tmp_path / "case")


def pytest_collection_modifyitems(items):
    """The slowest files first, so that both cores finish together."""
    slow = ["course", "browser", "benchmarks", "presenting", "real_day", "fast", "install", "resources", "import"]
    slow = [f"test_{name}.py" for name in slow]
    items.sort(key=lambda item: slow.index(item.path.name) if item.path.name in slow else len(slow))
