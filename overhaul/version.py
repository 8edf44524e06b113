"""The versions that every result carries."""

VERSION = "1.2.0"
SCHEMA_VERSION = 1

__version__ = VERSION
