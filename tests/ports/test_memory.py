"""A batch job's limit is on a group above the process's own."""

import pytest
from sandbox import Sandbox

from legacy.support.memory import room_in_groups

VERSION_2 = {
    "proc/self/cgroup": "0::/slurm/job_7/step_0\n",
    "sys/fs/cgroup/slurm/job_7/step_0/memory.max": "max\n",
    "sys/fs/cgroup/slurm/job_7/memory.max": "1000\n",
    "sys/fs/cgroup/slurm/job_7/memory.current": "700\n",
    "sys/fs/cgroup/slurm/job_7/memory.stat": "anon 600\nactive_file 40\ninactive_file 60\n",
}
VERSION_1 = {
    "proc/self/cgroup": "5:cpu,cpuacct:/\n4:memory:/slurm/job_7/step_0\n",
    "sys/fs/cgroup/memory/slurm/job_7/memory.limit_in_bytes": "1000\n",
    "sys/fs/cgroup/memory/slurm/job_7/memory.usage_in_bytes": "700\n",
    "sys/fs/cgroup/memory/slurm/job_7/memory.stat": "total_inactive_file 100\n",
}


@pytest.mark.parametrize(("files", "room"), [(VERSION_2, [400]), (VERSION_1, [400]), ({}, [])])
def test_the_room_is_the_limit_less_what_cannot_be_freed(tmp_path, files, room):
    assert [*room_in_groups(Sandbox(tmp_path, files).folder)] == room
