"""A real Dask scheduler and workers, each in a process of its own, on the loopback interface only."""

import asyncio
import os
import subprocess
import sys
from contextlib import contextmanager

HOST = "127.0.0.1"


@contextmanager
def cluster(folder, workers):
    """Yield the scheduler's address and the worker processes."""
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
    processes = []

    def start(*arguments):
        command = [sys.executable, __file__, *arguments]
        processes.append(
            subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment, cwd=folder)
        )

    try:
        start()
        address = processes[0].stdout.readline().strip()
        assert address.startswith(f"tcp://{HOST}:")
        for _ in range(workers):
            start(address)
        assert all(worker.stdout.readline() for worker in processes[1:])
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.communicate()


async def serve(scheduler=None):
    from distributed import Scheduler, Worker

    where = {"host": HOST, "port": 0, "dashboard": False, "dashboard_address": f"{HOST}:0"}
    if scheduler is None:
        node = Scheduler(**where)
    else:
        node = Worker(scheduler, nthreads=1, local_directory=".", **where)
    async with node:
        print(node.address, flush=True)
        await node.finished()


if __name__ == "__main__":
    asyncio.run(serve(*sys.argv[1:]))
