import gc
import os
from pathlib import Path

os.environ.setdefault("OMP_NUM_THREADS", "1")  # the tests themselves run side by side
os.environ["MPLBACKEND"] = "Agg"

import pytest
from hypothesis import settings

from tests.support.guard import sitecustomize as guard

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
DATA = Path(os.environ.get("VQITE_DATA", Path(__file__).parents[2] / "shared" / "data"))


def pytest_collection_finish():
    """The garbage collector would otherwise walk all of Qiskit's objects, thousands of times."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(autouse=True)
def isolated(monkeypatch, tmp_path):
    """No account, no proxy and no connection but to loopback, in a folder of the test's own."""
    for name in list(os.environ):
        if name.startswith("QISKIT_IBM") or name.lower().endswith("_proxy"):
            monkeypatch.delenv(name)
    monkeypatch.setenv("PYTHONPATH", str(Path(guard.__file__).parent), prepend=os.pathsep)
    monkeypatch.chdir(tmp_path)
    guard.refused.clear()
    yield
    assert not guard.refused


@pytest.fixture
def data():
    if not DATA.is_dir():
        pytest.skip("The public data files are absent. VQITE_DATA names their folder.")
    return DATA


@pytest.fixture
def ibm(monkeypatch, tmp_path):
    """A mock of IBM's service, with the environment pointing the real client at it."""
    from tests.support.ibm_mock import MockIBM

    with MockIBM() as mock:
        (tmp_path / "no-credentials").touch()
        for name, value in mock.environment(tmp_path / "no-credentials").items():
            monkeypatch.setenv(name, value)
        yield mock
    assert not mock.crashes
