import gc
import signal
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import vqite_qiskit as vq
from tests.support.oracles import chain, same_run


def run(out=None, **options):
    return vq.evolve(chain(), 0.2, backend="emulator", shots=2000, seed=1, out=out, **options)


@pytest.mark.parametrize(("presses", "kept"), [(1, 1), (2, 0)])
@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
def test_only_a_second_ctrl_c_breaks_off_the_writing_of_a_step(monkeypatch, presses, kept):
    """At this point of writing, a Ctrl-C makes the ZIP file's clean-up raise a ValueError."""
    left, opened = [presses], zipfile.ZipFile.open

    def interrupted(*arguments, **options):
        member = opened(*arguments, **options)
        for _ in range(left.pop() if left else 0):
            signal.raise_signal(signal.SIGINT)
        return member

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    monkeypatch.setattr(zipfile.ZipFile, "open", interrupted)
    try:
        with pytest.raises(KeyboardInterrupt, match=f"{kept} steps are kept"):
            run("run")
    finally:
        assert signal.signal(signal.SIGINT, before) is signal.default_int_handler
    gc.collect()  # The abandoned ZIP file complains when it is freed, which must not fall on another test.
    assert '"interrupted"' in Path("run/status.json").read_text()
    same_run(vq.resume("run"), run())


def test_an_interrupt_that_numba_has_wrapped_is_still_an_interrupt():
    def wrapped(step):
        raise SystemError("returned a result with an exception set") from KeyboardInterrupt()

    with pytest.raises(KeyboardInterrupt):
        run("run", callback=wrapped)
    assert vq.load("run").status == "interrupted"


def test_a_failure_after_an_earlier_interrupt_is_still_a_failure():
    try:
        raise KeyboardInterrupt
    except KeyboardInterrupt:
        with pytest.raises(ZeroDivisionError):
            run("run", callback=lambda step: 1 / 0)
    assert vq.load("run").status == "failed"


def test_a_run_can_be_stored_from_another_thread():
    with ThreadPoolExecutor(1) as pool:
        same_run(pool.submit(run, "run").result(), run())
