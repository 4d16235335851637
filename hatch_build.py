"""Puts the compiled filter into a wheel, where there is a C compiler. An editable install stays plain.

MESHTRACK_COMPILE=0 asks for a plain wheel, and MESHTRACK_COMPILE=1 makes a failure to compile an error.
"""

import os
import runpy
import shutil
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

_COMPILING = runpy.run_path(str(Path(__file__).parent / "meshtrack" / "compiling.py"))
_CHOICE = os.environ.get("MESHTRACK_COMPILE", "")
_WANTED = _CHOICE == "1" or (_CHOICE != "0" and _COMPILING["has_compiler"]())


class Compiling(BuildHookInterface[Any]):
    _scratch: str | None = None

    def dependencies(self) -> list[str]:
        return list(self.metadata.config["project"]["optional-dependencies"]["compile"]) if _WANTED else []

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable" or not _WANTED:
            return
        self._scratch = tempfile.mkdtemp(prefix="meshtrack-")
        try:
            binaries = _COMPILING["compile_in"](Path(self._scratch))
        except RuntimeError as error:
            if _CHOICE == "1":
                raise
            self.app.display_warning(f"{error}\nThe wheel gets the plain filter.")
            return
        build_data["force_include"] |= {str(file): place.as_posix() for file, place in binaries.items()}
        build_data.update(pure_python=False, infer_tag=True)

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        if self._scratch:
            shutil.rmtree(self._scratch)
