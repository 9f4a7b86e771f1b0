"""Running many pieces of work: on other processes if asked, and with a bar if it takes long."""

import importlib
import importlib.util
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Protocol, cast

from vbgrowth.common.arguments import check_jobs
from vbgrowth.common.arrays import T
from vbgrowth.common.extras import optional

PATIENCE = 1.5  # seconds before a bar appears


def run_jobs(
    jobs: Sequence[Callable[[], T]], sizes: Sequence[int], unit: str, n_jobs: int | None = 1
) -> list[T]:
    """The result of each job, in order. `sizes` say how many of `unit` each one does."""
    check_jobs(n_jobs)
    if n_jobs == 1:
        results: Iterable[T] = (job() for job in jobs)
    else:
        joblib = optional("joblib", "parallel")
        backend = joblib.parallel.get_active_backend()[0]
        style = "generator" if backend.supports_return_generator else "list"
        results = joblib.Parallel(n_jobs, return_as=style)(joblib.delayed(job)() for job in jobs)
    return list(with_progress(results, sizes, unit))


def with_progress(results: Iterable[T], sizes: Sequence[int], unit: str) -> Iterator[T]:
    """Pass results on, with a progress bar once they have kept someone waiting."""
    start, done, total, bar = time.monotonic(), 0, sum(sizes), None
    try:
        for result, size in zip(results, sizes, strict=True):
            done += size
            if bar is not None:
                bar.update(size)
            elif done < total and time.monotonic() - start > PATIENCE:
                bar = _bar(total=total, initial=done, unit=f" {unit}", leave=False)
            yield result
    finally:
        if bar is not None:
            bar.close()


class _Bar(Protocol):
    def update(self, n: int) -> object: ...
    def close(self) -> None: ...


def _bar(**options: object) -> _Bar | None:
    """None where nobody would see it, or tqdm is not installed."""
    notebook = "ipykernel" in sys.modules
    terminal = sys.stderr is not None and sys.stderr.isatty()
    if not (notebook or terminal) or importlib.util.find_spec("tqdm") is None:
        return None
    widgets = notebook and importlib.util.find_spec("ipywidgets") is not None
    return cast(
        _Bar | None, importlib.import_module("tqdm.auto" if widgets else "tqdm").tqdm(**options)
    )
