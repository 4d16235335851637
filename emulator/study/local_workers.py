"""Running trials on this machine's cores."""

import os
import signal
import threading
import time
import warnings
from collections.abc import Generator, Sequence

from joblib import Parallel, cpu_count, delayed, parallel_config

from emulator.study.plan import Plan, Trial
from emulator.study.trial import Outcome, run_trial


def run_locally(plan: Plan, trials: Sequence[Trial], workers: int | None) -> Generator[Outcome, None, None]:
    """Outcomes as they finish. Closing the generator ends the workers."""
    count = min(workers or cpu_count(), len(trials))
    with (
        parallel_config("loky", inner_max_num_threads=1, initializer=_follow, initargs=(os.getpid(),)),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", r"\d+ tasks .*(cancelled|not used)")  # as is meant, on Ctrl-C
        pool = Parallel(count, return_as="generator_unordered", batch_size=1, max_nbytes=None)
        # The workers start here and inherit this, so they leave Ctrl-C to us even while they import.
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
        try:
            outcomes = pool(delayed(run_trial)(plan.scenario, plan.seed, trial) for trial in trials)
        finally:
            signal.signal(signal.SIGINT, handler)
        yield from outcomes


def _follow(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end with it even if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
