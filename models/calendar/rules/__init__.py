"""The calendar's rules. Each is one subclass of `Rule`, and is found by being in a file of this folder."""

import importlib
import pkgutil

from .rule import Rule


def rule_classes() -> list[type[Rule]]:
    """Every rule, in the order in which their remedies are offered."""
    for module in pkgutil.iter_modules(__path__):
        importlib.import_module(f"{__name__}.{module.name}")
    return sorted(Rule.__subclasses__(), key=lambda rule: (rule.order, rule.name))
