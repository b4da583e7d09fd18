import json
import signal
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
from distributed import Client

from tests.forked import forked_service
from tests.http import DIVIDED, ENDLESS_TRAJECTORY, SWEEP, connect, metric, post, result_of, submit, until

DASK = Path(sys.executable).with_name("dask")


@pytest.mark.long
@pytest.mark.thorough
def test_a_real_cluster_survives_a_worker_and_then_its_scheduler(client, undisturbed, tmp_path):
    with ExitStack() as stack:

        def start(*arguments):
            options = [
                "--host",
                "127.0.0.1",
                "--no-dashboard",
                "--dashboard-address",
                "127.0.0.1:0",
                "--scheduler-file",
                "at.json",
            ]
            process = subprocess.Popen([DASK, *arguments, *options], cwd=tmp_path, stderr=subprocess.DEVNULL)
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        scheduler = start("scheduler", "--port", "0")
        address = json.loads(until(lambda: (tmp_path / "at.json").exists() and (tmp_path / "at.json").read_text()))[
            "address"
        ]
        workers = [start("worker", "--nthreads", "1", "--no-nanny") for _ in range(2)]
        watcher = stack.enter_context(Client(address, set_as_default=False))
        watcher.wait_for_workers(2, timeout=120)
        process = stack.enter_context(forked_service(dask_scheduler=address))
        process.wait_for("warmed up")  # or on a slow machine its first try at the scheduler could time out
        service = connect(process)

        saved = service.post("/v1/models", json=service.get("/v1/models/covid").json()["model"]).json()["id"]
        job = submit(service, "bifurcation", SWEEP | {"model": saved})
        until(lambda: metric(service, 'orbitry_chunks_total{source="dask"}') >= 3)
        workers[0].kill()
        assert result_of(service, job) == post(client, "bifurcation", SWEEP).json()["result"]
        for name in ("fit", "sensitivity", "optimal-control"):
            assert result_of(service, submit(service, name, DIVIDED[name])) == undisturbed(name)
        assert metric(service, 'orbitry_chunks_total{source="local"}') == 0

        # The one thread that is left must be freed by cancelling, or the next job would never run.
        endless = submit(service, "trajectory", ENDLESS_TRAJECTORY)
        until(lambda: service.get(endless).json()["progress"] > 0)
        service.delete(endless)
        assert result_of(service, submit(service, "trajectory", {"model": "logistic"}))["outcome"] == "ok"

        # With no worker, or a scheduler that is frozen or gone, a job runs locally and says so.
        def message_of_a_job():
            job = submit(service, "trajectory", {"model": "logistic"})
            assert result_of(service, job)["outcome"] == "ok"
            return service.get(job).json()["message"]

        assert message_of_a_job() is None
        watcher.close()
        scheduler.send_signal(signal.SIGSTOP)
        assert message_of_a_job() == "The Dask scheduler does not answer, so chunks run locally."
        workers[1].kill()
        scheduler.send_signal(signal.SIGCONT)
        process.wait_for("no live worker")
        assert message_of_a_job() == "The Dask cluster has no live worker, so chunks run locally."
        scheduler.kill()
        assert "locally" in message_of_a_job()
