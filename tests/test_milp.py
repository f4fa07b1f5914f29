"""`make milp`: its store, its resumption, and its cluster."""

import importlib.util
import json
import os
import shutil
import signal
import subprocess
import sys
import time

import pytest
from distributed import Client, LocalCluster

import eitlib as eit
from tools.notebooks import ROOT

CHAPTER = ROOT / "notebooks/4-guastaroba2014"
spec = importlib.util.spec_from_file_location("omega_cases", CHAPTER / "omega_cases.py")
cases = importlib.util.module_from_spec(spec)
spec.loader.exec_module(cases)
pytestmark = pytest.mark.data("brescia/")


def start(folder, *arguments, only="ORL-IT3_OR-"):
    command = [sys.executable, CHAPTER / "milp.py", "--only", only, "--folder", folder, *arguments]
    return subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, start_new_session=True
    )


def finished(folder):
    return {path.name: path.read_bytes() for path in folder.glob("*.json")}


def wait_for_a_result(folder, run):
    while not finished(folder):
        assert run.poll() is None, run.stdout.read()
        time.sleep(0.01)
    return finished(folder)


def assert_complete(folder, earlier):
    now = finished(folder)
    assert len(now) == 7 and earlier.items() <= now.items()
    for name, contents in now.items():
        assert json.loads(contents)["omega"] == pytest.approx(json.loads((cases.FOLDER / name).read_text())["omega"])


def test_a_killed_run_resumes_and_loses_nothing(tmp_path):
    run = start(tmp_path, "--jobs", "2")
    wait_for_a_result(tmp_path, run)
    os.killpg(run.pid, signal.SIGKILL)
    run.communicate()
    earlier = finished(tmp_path)
    assert f"{len(earlier)} of 7 portfolios are already stored" in start(tmp_path, "--jobs", "1").communicate()[0]
    assert_complete(tmp_path, earlier)


def test_a_cluster_survives_the_loss_of_a_worker(tmp_path):
    settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(**settings) as cluster, Client(cluster) as client:
        workers = client.run(os.getpid)
        run = start(tmp_path, "--scheduler", cluster.scheduler_address)
        earlier = wait_for_a_result(tmp_path, run)
        busy = client.processing()
        os.kill(workers[max(busy, key=lambda worker: len(busy[worker]))], signal.SIGKILL)
        output = run.communicate(timeout=300)[0]
    assert run.returncode == 0, output
    assert_complete(tmp_path, earlier)


def test_a_longer_limit_solves_again_and_never_makes_a_portfolio_worse(tmp_path):
    case = cases.Case("GMS-UU", "EOR", 0)
    record = json.loads(case.path().read_text()) | {"time_limit": 0.1}
    case.path(tmp_path).write_text(json.dumps(record))
    output = start(tmp_path, "--jobs", "1", "--time-limit", "3", only=case.path().stem).communicate()[0]
    solution, after = cases.restore(case, case.market()[:104], tmp_path)
    assert after["time_limit"] == 3 and solution.objective >= float(record["omega"]), output


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"fingerprint": "0"}, "other data"),
        ({"omega": 9.0}, "do not give its Omega"),
        ({"weights": {"S1": 1.0}}, "break the limits"),
        ({"weights": "none"}, "damaged"),
        ({"format_version": 2}, "format version 2"),
    ],
)
def test_a_stored_portfolio_is_verified(tmp_path, change, message):
    case = cases.Case("ORL-IT1", "OR", 0)
    window = case.market()[:104]
    shutil.copy(case.path(), tmp_path)
    record = cases.restore(case, window, tmp_path)[1]
    case.path(tmp_path).write_text(json.dumps(record | change))
    with pytest.raises(eit.DataError, match=message):
        cases.restore(case, window, tmp_path)
