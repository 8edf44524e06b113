"""The versions that every result carries."""

VERSION = "1.0.0"
SCHEMA_VERSION = 1
