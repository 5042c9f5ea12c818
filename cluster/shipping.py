"""The `runtime_env` that gives a cluster's workers the driver's own code."""

import logging
import tempfile
from importlib import import_module, metadata
from typing import Any

from ray._private.runtime_env.py_modules import upload_py_modules_if_needed

from cluster.jobs import Software


def with_packages(software: Software) -> dict[str, Any]:
    """Upload the packages. Ray does this by itself only for whoever calls `ray.init`."""
    modules = {"py_modules": list(map(import_module, software.packages)), "excludes": ["*.pyc"]}
    quiet = logging.Logger("upload", logging.ERROR)
    with tempfile.TemporaryDirectory() as scratch:
        uploaded = upload_py_modules_if_needed(modules, False, scratch, quiet)
    return {"py_modules": uploaded["py_modules"]}


def with_requirements(runtime_env: dict[str, Any], software: Software) -> dict[str, Any]:
    """Have each node install what the packages import, from its own configured index."""
    pinned = [f"{name}=={metadata.version(name)}" for name in software.requirements]
    return {**runtime_env, "pip": pinned}
