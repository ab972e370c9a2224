"""Where cells run: in processes on this machine, or on a Dask cluster."""

from __future__ import annotations

import multiprocessing
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from typing import Any

from busenv.errors import BusEnvError, require
from busenv.evaluation.cores import follow_parent, stopping

from .cell import Row, run_cell
from .plan import Cell, Effort

Finished = Iterator[tuple[Cell, list[Row] | Exception]]
CONNECT_SECONDS = 10


def _outcome(future: Any) -> list[Row] | Exception:
    """One cell's failure must not cost the others."""
    try:
        rows: list[Row] = future.result()
    except Exception as error:
        return error
    return rows


def locally(cells: Sequence[Cell], effort: Effort, jobs: int) -> Finished:
    require("train", "stable_baselines3", "torch")
    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), follow_parent)
    with stopping(pool):
        futures = {pool.submit(run_cell, cell, effort): cell for cell in cells}
        for future in as_completed(futures):
            yield futures[future], _outcome(future)


def on_dask(cells: Sequence[Cell], effort: Effort, address: str) -> Finished:
    """Dask itself reruns the cells of a worker that dies."""
    require("dask", "distributed")
    import distributed

    try:
        distributed.comm.get_address_host_port(address)  # a malformed one makes the client hang
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise BusEnvError(
            f"cannot reach a Dask scheduler at '{address}' ({error}); start one with "
            "'dask scheduler', or leave out --scheduler to use this machine"
        ) from None
    with client:
        futures = {client.submit(run_cell, cell, effort, pure=False): cell for cell in cells}
        for future in distributed.as_completed(futures, loop=client.loop):
            yield futures[future], _outcome(future)
