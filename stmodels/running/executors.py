"""Choosing between this machine and a cluster."""

from __future__ import annotations

import functools

from stmodels.running.chunks import Executor
from stmodels.running.cluster import Cluster
from stmodels.running.threads import LOCAL


@functools.cache
def executor_for(scheduler: str | None) -> Executor:
    return LOCAL if scheduler is None else Cluster(scheduler)
