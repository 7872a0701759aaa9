"""What a Dask cluster costs, with a scheduler and two workers on this machine."""

from benchmarks.measuring import Ratio, seconds
from stmodels import Hotspots, load_sample
from stmodels.running.executors import executor_for
from stmodels.running.threads import LOCAL
from tests.dask_cluster import running_cluster

TASKS = 300


def measure() -> list[Ratio]:
    data = load_sample("meningococcal")
    with running_cluster() as cluster:
        remote = executor_for(cluster.address)
        per_task = [
            seconds(lambda e=executor: list(e.map(abs, range(TASKS))), 3) / TASKS for executor in (remote, LOCAL)
        ]
        scans = [
            seconds(lambda s=where: Hotspots(data, scheduler=s).fit(replicates=4999), 1)
            for where in (cluster.address, None)
        ]
        remote.close()
    return [
        Ratio("Overhead per task on Dask", per_task[0]),
        Ratio("Overhead per task on threads", per_task[1]),
        Ratio("Hot spots with 4,999 replicates on two Dask workers", scans[0], "two threads", scans[1]),
    ]
