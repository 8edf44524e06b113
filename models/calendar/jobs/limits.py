"""The former name of `usage_of`, until its last caller has moved."""

from .usage import usage_of as shared_limits

__all__ = ["shared_limits"]
