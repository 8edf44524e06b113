"""The interval policies. Each is one file here, which holds one class, and the file's name is the policy's.

This module loads no policy until it is asked to, so that the command's help can list them without NumPy.
"""

import importlib
import pkgutil
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..curves import Curve


def policy_names() -> list[str]:
    """The policies' names, in alphabetical order."""
    return sorted(module.name.replace("_", "-") for module in pkgutil.iter_modules(__path__))


def policies() -> dict[str, type["Curve"]]:
    """Each policy's class by its name, in the order in which results show them."""
    from ..curves import Curve

    found = {}
    for name in policy_names():
        module = importlib.import_module(f"{__name__}.{name.replace('-', '_')}")
        classes = [
            item for item in vars(module).values() if isinstance(item, type) and item.__module__ == module.__name__
        ]
        declared = [item for item in classes if issubclass(item, Curve)]
        if len(declared) != 1:
            raise TypeError(f"{module.__name__} must declare one policy, and declares {len(declared)}")
        found[name] = declared[0]
    return dict(sorted(found.items(), key=lambda item: item[1].order))
