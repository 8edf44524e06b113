"""When to revise each machine, what that will cost, and which spares to hold.

The public names are listed in `__init__.pyi`. Each is imported on first use, so that a program pays only for the
libraries that it needs.
"""

from pathlib import Path

import lazy_loader

# Where Git writes symbolic links as text files, data, models and solvers are found beside this folder.
if Path(__file__).with_name("data").is_file():
    __path__.append(str(Path(__file__).parent.parent))

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
