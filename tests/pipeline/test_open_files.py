"""A local cluster starts under a low limit on open files."""

import subprocess
import sys

import pytest

pytest.importorskip("resource")
SCRIPT = """
import resource, sys
from radcal_pipeline.pipeline.cluster.connection import _local_cluster
resource.setrlimit(resource.RLIMIT_NOFILE, (24, int(sys.argv[1])))
with _local_cluster(2) as cluster:
    print(len(cluster.workers))
"""


@pytest.mark.parametrize(("hard_limit", "workers"), [(1024, 2), (100, 1)])
def test_the_limit_is_raised_or_else_the_workers_are_fewer(hard_limit, workers):
    command = [sys.executable, "-c", SCRIPT, str(hard_limit)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.stdout == f"{workers}\n", done.stderr
    assert ("Using 1 of 2 workers" in done.stderr) == (workers == 1)
