import pytest

from tests.support.ibm_runs import run


@pytest.fixture
def unbroken(ibm, kept={}):  # noqa: B006  (the run is the same for every test)
    if not kept:
        kept["result"] = run("unbroken")
        ibm.jobs.clear()
        ibm.post_times.clear()
    return kept["result"]
