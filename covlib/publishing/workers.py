"""Jupyter kernels for the runner: how many this machine can hold, and one that leaves no trace."""

import os
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import joblib
import psutil
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import KernelManager
from jupyter_core.utils import ensure_event_loop

from covlib import _startup

_BYTES_EACH = 700e6  # a kernel's peak, while it compiles
_FILES_EACH = 64  # Linux needs about half; macOS takes two for each ZeroMQ mailbox
_FILES_SPARE = 16
_CONTAINER_MEMORY = Path("/sys/fs/cgroup/memory.max")
# A build stays out of the user's IPython history.
_ARGUMENTS = ["--HistoryManager.enabled=False", f"--IPKernelApp.exec_lines={_startup.AS_CODE}"]


def worker_count(wanted: int) -> int:
    """Count the kernels that the cores, the memory and the limit on open files allow at once.

    Parameters
    ----------
    wanted
        How many there is work for.

    Returns
    -------
    int
        At least one.
    """
    memory = psutil.virtual_memory().available
    with suppress(OSError, ValueError):  # no container, or no limit
        memory = min(memory, int(_CONTAINER_MEMORY.read_text()))
    count = min(wanted, joblib.cpu_count(), int(memory // _BYTES_EACH))
    return max(1, _room_for_files(count))


def _room_for_files(count: int) -> int:
    """Raise the limit on open files to what `count` kernels need. Returns how many then fit."""
    if sys.platform == "win32":
        return count
    import resource

    used = psutil.Process().num_fds() + _FILES_SPARE
    allowed, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    needed = used + count * _FILES_EACH
    if allowed == resource.RLIM_INFINITY or allowed >= needed:
        return count
    with suppress(OSError, ValueError):
        raised = needed if most == resource.RLIM_INFINITY else min(needed, most)
        resource.setrlimit(resource.RLIMIT_NOFILE, (raised, most))
        allowed = raised
    return (allowed - used) // _FILES_EACH


class Kernel(KernelManager):
    """nbclient closes nothing of a manager that it was given, so this one tracks its clients."""

    closing: ExitStack

    def client(self, **options: Any) -> Any:
        """Make a client, as `KernelManager.client` does, that is closed with the kernel."""
        client: Any = super().client(**options)
        # The manager watches the process, so a heartbeat would only cost a thread and sockets.
        client.start_channels = partial(client.start_channels, hb=False)
        self.closing.callback(client.context.destroy, linger=0)  # older clients leave it open
        self.closing.callback(client.stop_channels)
        return client

    def kill(self) -> None:
        """End the process, from any thread."""
        if process := getattr(self.provisioner, "process", None):
            process.kill()


@contextmanager
def running_kernel(variables: Mapping[str, str], folder: Path | None = None) -> Iterator[Kernel]:
    """Run a kernel for the length of a `with` block, then close the thread's event loop too.

    Parameters
    ----------
    variables
        More environment variables.
    folder : optional
        Where it works, if not in the current folder.

    Returns
    -------
    Kernel
    """
    with ExitStack() as closing:
        # ZeroMQ cannot use the kind of loop that Windows makes by default.
        closing.callback(ensure_event_loop(prefer_selector_loop=True).close)
        # With no folders to search, the kernel is this interpreter whatever else is installed.
        kernel = Kernel(
            kernel_spec_manager=KernelSpecManager(kernel_dirs=[]),
            client_class="jupyter_client.asynchronous.AsyncKernelClient",
        )
        kernel.closing = closing
        # The matrices are small: threads inside BLAS would only compete with the other chapters.
        environment = {"OPENBLAS_NUM_THREADS": "1", **os.environ, **variables}
        kernel.start_kernel(
            env=environment, extra_arguments=_ARGUMENTS, stderr=subprocess.DEVNULL, cwd=folder
        )
        closing.callback(kernel.shutdown_kernel, now=True)
        yield kernel
