"""The versions that every result carries."""

VERSION = "2.0.0"
SCHEMA_VERSION = 1

__version__ = VERSION
