"""The datasets that ship with Overhaul. Each folder's README says which of its figures are invented."""

from pathlib import Path

from ..errors import choose

EXAMPLES = ("compressor", "reconstruction", "turbine", "bearing", "pipeline", "lng", "transmission")


def example(name: str) -> Path:
    """Find a dataset that comes with Overhaul.

    Args:
        name: "compressor", "reconstruction", "turbine", "bearing", "pipeline", "lng" or "transmission".

    Returns:
        Its folder.

    Raises:
        DataError: For another name.
    """
    return Path(__file__).parent / choose("example", name, EXAMPLES)
