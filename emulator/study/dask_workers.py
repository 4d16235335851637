"""Running trials on the workers of a Dask scheduler."""

import logging
import sys
from collections.abc import Generator, Sequence
from concurrent.futures import CancelledError
from importlib.metadata import PackageNotFoundError, version
from itertools import islice

from distributed import Client, KilledWorker, as_completed
from distributed.comm import get_address_host_port

from emulator.study.plan import Plan, Trial
from emulator.study.trial import Outcome, run_trial
from meshtrack.errors import InputError

CONNECT_TIMEOUT = 3  # seconds


def run_on_dask(plan: Plan, trials: Sequence[Trial], address: str) -> Generator[Outcome, None, None]:
    """Outcomes as they finish. Closing the generator withdraws the trials that wait."""
    with _connect(address) as client:
        try:
            _check_workers(client, address)
            yield from _outcomes(client, plan, trials)
        except (CancelledError, KilledWorker, OSError) as error:
            raise InputError(
                f"--scheduler {address}: the cluster failed ({error}); run the command again to resume"
            ) from None


def _connect(address: str) -> Client:
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # it logs what it then raises
    try:
        get_address_host_port(address)  # a client with a malformed address hangs as it closes
        return Client(address, timeout=CONNECT_TIMEOUT, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"--scheduler {address}: cannot reach a Dask scheduler there ({error}); "
            "expected the address that 'dask scheduler' prints, such as tcp://hub.local:8786"
        ) from None


def _check_workers(client: Client, address: str) -> None:
    if not client.nthreads():
        print(f"Waiting for a worker to join {address}", file=sys.stderr)
        client.wait_for_workers(1)
    ours = version("meshtrack")
    try:
        agree = set(client.run(version, "meshtrack").values()) <= {ours}
    except PackageNotFoundError:
        agree = False
    if not agree:
        raise InputError(f"--scheduler {address}: every worker needs meshtrack {ours} installed")


def _outcomes(client: Client, plan: Plan, trials: Sequence[Trial]) -> Generator[Outcome, None, None]:
    """Only a few trials for each thread are handed over at a time, which keeps them in order."""
    waiting, running = iter(trials), as_completed(loop=client.loop)
    while True:
        room = 3 * max(sum(client.nthreads().values()), 1) - running.count()
        for trial in islice(waiting, max(room, 0)):
            running.add(client.submit(run_trial, plan.scenario, plan.seed, trial, pure=False))
        if running.is_empty():
            return
        for future in running.next_batch():
            yield future.result()
