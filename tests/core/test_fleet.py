import os
import socket

import pytest
from chores import chore

from rampsight.core import InputError
from rampsight.core.jobs import fleet
from rampsight.core.jobs.fleet import WorkerLostError, fingerprint, run_all


def outcomes(jobs, **where):
    return {outcome.job: outcome for outcome in run_all(chore, jobs, **where)}


def test_a_bad_drive_loses_no_other_result():
    done = outcomes(["a", "raise", "b"], workers=1)
    assert done["a"].result == done["b"].result == os.getpid()
    assert str(done["raise"].error) == "raise: failed with ValueError: a bad drive"


def test_a_killed_process_loses_no_other_result_and_its_job_is_tried_again(tmp_path):
    unlucky = f"die-once:{tmp_path / 'died'}"
    done = outcomes(["a", "die", "b", unlucky, "c"], workers=2)
    assert isinstance(done.pop("die").error, WorkerLostError)
    assert set(done) == {"a", "b", "c", unlucky}
    assert all(outcome.result not in (None, os.getpid()) for outcome in done.values())


def test_a_dask_cluster_survives_a_killed_worker_and_a_bad_drive(tmp_path):
    distributed = pytest.importorskip("distributed")
    unlucky = f"die-once:{tmp_path / 'died'}"
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", scheduler_port=0, dashboard_address="127.0.0.1:0"
    ) as cluster:
        done = outcomes(["a", unlucky, "raise", "b", "c"], scheduler=cluster.scheduler_address)
    assert "a bad drive" in str(done.pop("raise").error)
    assert (tmp_path / "died").exists() and len(done) == 4
    assert all(outcome.result not in (None, os.getpid()) for outcome in done.values())


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(fleet, "_CONNECT_S", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="cannot be reached"):
            outcomes(["a"], scheduler=f"tcp://127.0.0.1:{closed.getsockname()[1]}")


def test_a_fingerprint_follows_inputs_and_settings_but_not_the_output(tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "imu.csv").write_text("1")
    before = fingerprint([tmp_path], {"every": 1}, ignore=tmp_path / "out")
    (tmp_path / "out" / "result.json").write_text("{}")
    assert fingerprint([tmp_path], {"every": 1}, ignore=tmp_path / "out") == before
    assert fingerprint([tmp_path], {"every": 2}, ignore=tmp_path / "out") != before
    (tmp_path / "imu.csv").write_text("12")
    assert fingerprint([tmp_path], {"every": 1}, ignore=tmp_path / "out") != before
