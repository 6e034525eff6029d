"""Dask clusters on the loopback interface, each node a process of its own."""

import subprocess
import sys
from contextlib import ExitStack

import pytest

NODE = """
import asyncio, os, sys
os.environ.update(OPENBLAS_NUM_THREADS="1", DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED="False")
os.environ.update(DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL="1s")
{prelude}
from distributed import Scheduler, Worker

async def serve():
    async with {node}, host="127.0.0.1", port=0, dashboard=False, dashboard_address="127.0.0.1:0") as node:
        print(node.address, flush=True)
        await asyncio.to_thread(sys.stdin.read)  # so it never outlives the tests

asyncio.run(serve())
"""
WITHOUT_BASIN = "sys.modules['synth'] = None"


class Nodes(ExitStack):
    """Starts nodes, and ends them when it is left."""

    def __init__(self, folder):
        super().__init__()
        self.folder = str(folder)

    def scheduler(self):
        return self._start("Scheduler(protocol='tcp'", WITHOUT_BASIN)

    def worker(self, scheduler, prelude=""):
        return self._start(f"Worker({scheduler.address!r}, nthreads=1, local_directory={self.folder!r}", prelude)

    def _start(self, node, prelude):
        command = [sys.executable, "-c", NODE.format(node=node, prelude=prelude)]
        process = self.enter_context(
            subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        )
        self.callback(process.kill)
        process.address = process.stdout.readline().strip()
        assert process.address.startswith("tcp://127.0.0.1:")
        return process


@pytest.fixture
def nodes(tmp_path):
    with Nodes(tmp_path) as started:
        yield started


@pytest.fixture(scope="module")
def lasting_nodes(tmp_path_factory):
    with Nodes(tmp_path_factory.mktemp("dask")) as started:
        yield started
