"""From the flags that describe a program to its settings and its workers."""

import logging
import os
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import joblib

from emulate._utils import parse_number
from emulate.running import split_outputs

RUNS_ARE_SAFE = "The finished runs are safe; the same command goes on."
_WAIT_FOR_SCHEDULER = 5  # seconds, after an error
_WAIT_FOR_WORKERS = 7 * 86400  # seconds; a cluster's jobs may stand in its queue for days


def _files(words: Sequence[str] | None) -> list[str | tuple[str, str]]:
    """Read FILE, or FILE=NAME for one that is to have another name in a run's folder."""
    files: list[str | tuple[str, str]] = []
    for word in words or ():
        path, renamed, name = word.rpartition("=")
        files.append((name, path) if renamed and not os.path.exists(word) else word)
    return files


def program_settings(options: Namespace, folder: Path) -> dict[str, Any]:
    """Return the keywords of a `Program`."""
    codes = [parse_number(code, ".") for code in options.missing or ()]
    return {
        "outputs": split_outputs(options.outputs or ()),
        "undefined": split_outputs(options.undefined or ()),
        "output_file": options.output_file,
        "templates": _files(options.template),
        "files": _files(options.file),
        "stdin": options.stdin,
        "missing": [code for code in codes if code is not None],  # text is no output anyway
        "timeout": options.timeout,
        "retries": options.retries,
        "folder": folder,
        "keep_folders": options.keep_folders,
    }


def connect(address: str, stack: ExitStack) -> None:
    """Send joblib's work to a Dask cluster."""
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("--scheduler needs Dask; install the extra 'dask'.") from None
    try:
        client = Client(scheduler_file=address) if os.path.isfile(address) else Client(address)
    except (OSError, ValueError) as error:
        raise OSError(f"No Dask scheduler answers at {address} ({error}).") from None
    stack.callback(logging.disable, logging.root.manager.disable)
    stack.enter_context(client)
    stack.callback(logging.disable, logging.ERROR)  # on closing, it logs each run that is cut off
    stack.enter_context(
        joblib.parallel_config(backend="dask", wait_for_workers_timeout=_WAIT_FOR_WORKERS)
    )


def _scheduler_is_lost(options: Namespace) -> bool:
    """What Dask raises then depends on what it was doing."""
    if not options.scheduler:
        return False
    from distributed import get_client

    try:
        client = get_client()
        client.sync(client.scheduler.identity, callback_timeout=_WAIT_FOR_SCHEDULER)
    except Exception:
        return True
    return False


@contextmanager
def naming_a_lost_scheduler(options: Namespace) -> Iterator[None]:
    """Say so if an error in the block comes from the scheduler's end."""
    try:
        yield
    except Exception as error:
        if not _scheduler_is_lost(options):
            raise
        kind = type(error).__name__
        raise OSError(f"The Dask scheduler has gone ({kind}). {RUNS_ARE_SAFE}") from None
