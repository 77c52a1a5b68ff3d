import pytest


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Under xdist, tests that share a process, a fixture or compiled kernels share a worker."""
    for item in items:
        case = getattr(item, "case", None)
        group = case.backend if case else item.path.stem
        if case and case.is_pin:  # its backends share one run of the legacy code
            group = case.unit.replace(":", "-")
        if group in (
            "mpi",
            "test_mpi",
            "test_numba_cpu",
            "test_hippocampus",
            "test_lissom",
            "test_cog",
        ):
            group = "numba_cpu"
        item.add_marker(pytest.mark.xdist_group(group))
