"""The `runtime_env` that gives a cluster's workers the driver's own code."""

import logging
import tempfile
import time
from importlib import import_module, metadata
from typing import Any

from ray._private.runtime_env.packaging import pin_runtime_env_uri
from ray._private.runtime_env.py_modules import upload_py_modules_if_needed

from labeling_cluster.jobs import Software

# The pin is long so that it outlasts a suspended driver. That leaves only a megabyte on the cluster.
_PIN_SECONDS, _RENEWAL_SECONDS = 7 * 24 * 3600, 3600


class Shipment:
    """The driver's packages, uploaded to the cluster and kept there for workers that start later.

    Ray itself uploads packages only for the caller of `ray.init`. It deletes any other upload after ten
    minutes, unless that is pinned again.
    """

    def __init__(self, software: Software) -> None:
        self._requirements = software.requirements
        packages = list(map(import_module, software.packages))
        quiet = logging.Logger("upload", logging.ERROR)
        with tempfile.TemporaryDirectory() as scratch:
            asked = {"py_modules": packages, "excludes": ["*.pyc"]}
            uploaded = upload_py_modules_if_needed(asked, False, scratch, quiet)
        self.runtime_env: dict[str, Any] = {"py_modules": uploaded["py_modules"]}
        self._renewal = 0.0
        self.keep()

    def keep(self) -> None:
        """Renew the pin, if it is time to. Call this for as long as workers may start."""
        if time.time() >= self._renewal:
            for uri in self.runtime_env["py_modules"]:
                pin_runtime_env_uri(uri, expiration_s=_PIN_SECONDS)
            self._renewal = time.time() + _RENEWAL_SECONDS

    def add_requirements(self) -> bool:
        """Have each node install the packages' requirements. Return False if that was already asked."""
        if "pip" in self.runtime_env:
            return False
        pinned = [f"{name}=={metadata.version(name)}" for name in self._requirements]
        self.runtime_env = {**self.runtime_env, "pip": pinned}
        return True
