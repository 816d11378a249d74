"""Prints the requirements of the plain install that this Python lacks.

pip, asked for another Python's wheels, still reads conditions such as `python_version < "3.12"` for its own.
"""

from importlib.metadata import distributions, requires

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

installed = {canonicalize_name(found.name): found.version for found in distributions()}
for name in installed:
    for wanted in map(Requirement, requires(name) or ()):
        version = installed.get(canonicalize_name(wanted.name))
        applies = wanted.marker is None or wanted.marker.evaluate({"extra": ""})
        if applies and not (version and wanted.specifier.contains(version, prereleases=True)):
            print(f"{name} needs {wanted}")
