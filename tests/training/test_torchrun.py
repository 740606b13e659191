import json
import os
import subprocess
import sys

import pytest
import torch
from toy_sets import QUICK, write_toy_set

# torchrun's store listens on every interface, so it gets a network that has only the loopback.
LOOPBACK = ["unshare", "--map-root-user", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]

# Each worker runs the command, and leaves its last batch and its weights behind.
WORKER = """
import os, sys, torch
from rampsight.cli import main
from rampsight.training.learner import Learner

def learn(self, batch, *rest, learn=Learner.learn):
    loss = learn(self, batch, *rest)
    torch.save([torch.from_numpy(batch.rgb), self.state()["network"]], f"worker{os.environ['RANK']}.pt")
    return loss

Learner.learn = learn
sys.exit(main(sys.argv[1:]))
"""


def test_two_workers_see_other_batches_and_keep_the_same_weights(tmp_path):
    if sys.platform != "linux" or subprocess.run([*LOOPBACK, "true"], capture_output=True).returncode:
        pytest.skip("needs a network namespace of its own")
    (tmp_path / "worker.py").write_text(WORKER)
    torchrun = [
        sys.executable,
        "-m",
        "torch.distributed.run",
        "--nproc-per-node=2",
        "--master-addr=127.0.0.1",
    ]
    train = ["train", write_toy_set(tmp_path / "set"), *QUICK, "--steps", 4, "--checks", 2, "--device", "cpu"]
    done = subprocess.run(
        [*LOOPBACK, *torchrun, "worker.py", *map(str, train), "--out", "run", "--json"],
        cwd=tmp_path,
        env={**os.environ, "GLOO_SOCKET_IFNAME": "lo"},
        capture_output=True,
        text=True,
        timeout=900,
    )
    assert done.returncode == 0, done.stderr
    assert "Warning" not in done.stderr
    assert json.loads(done.stdout)["steps"] == 4  # one result, not one from each
    (images, weights), (other_images, other_weights) = (
        torch.load(tmp_path / f"worker{rank}.pt", weights_only=True) for rank in (0, 1)
    )
    assert not torch.equal(images, other_images)
    torch.testing.assert_close(weights, other_weights, rtol=0, atol=0)
    assert (tmp_path / "run" / "best.pt").is_file()
