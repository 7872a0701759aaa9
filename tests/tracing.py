"""The peak memory of a fit and of what is derived from it, on a machine of many cores."""

import tracemalloc

import pytest

from stmodels.running.threads import LOCAL, Threads


def estimate_and_peak(model_class, make_data, small, large, **settings):
    """`make_data` takes the sites and times. The `small` size only loads the kernels."""
    model_class(make_data(*small)).fit(**settings)
    model = model_class(make_data(*large))
    with pytest.MonkeyPatch.context() as patch:
        for name, value in vars(Threads(64)).items():
            patch.setattr(LOCAL, name, value)
        tracemalloc.start()
        try:
            model.fit(**settings)
            peak = tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()
    return model.steps.cost(model.steps.resolve(settings)), peak
