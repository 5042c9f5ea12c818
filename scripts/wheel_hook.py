"""Puts the JavaScript client into the wheel as one module, beside its types."""

import runpy
import tempfile
from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class ClientHook(BuildHookInterface):
    def initialize(self, version, build_data):
        self._scratch = tempfile.TemporaryDirectory()
        if version != "editable":
            bundle = runpy.run_path(str(Path(self.root, "labeling/web/bundle.py")))
            module = Path(self._scratch.name, "labeling.js")
            module.write_bytes(bundle["client_module"]())
            build_data["force_include"][str(module)] = "labeling/web/labeling.js"

    def finalize(self, version, build_data, artifact_path):
        self._scratch.cleanup()
