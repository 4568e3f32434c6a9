"""What the environment says about compiled code."""

import os
from functools import cache

from llvmlite import binding


@cache
def processor() -> tuple[str, str]:
    """Its name and features. ICHECK_PROCESSOR names another, so that tests can try code for older ones."""
    if name := os.environ.get("ICHECK_PROCESSOR"):
        return name, ""
    try:
        return binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list the features on every system
        return binding.get_host_cpu_name(), ""


@cache
def checks_bounds() -> bool:
    """Whether an index beyond an array stops the process. That is slow, and meant for tests."""
    return bool(os.environ.get("ICHECK_CHECK_BOUNDS"))
