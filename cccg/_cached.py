"""`functools.cached_property` without its lock, as Python has it from 3.12 on.

Before that, one lock serves all objects of a class. A process that forks while another thread holds
it, as one does while it waits for a kernel, leaves it locked in the child.
"""

import functools
import sys
from typing import TYPE_CHECKING, Any

__all__ = ["cached_property"]

if TYPE_CHECKING or sys.version_info >= (3, 12):
    cached_property = functools.cached_property
else:

    class cached_property(functools.cached_property):
        def __get__(self, instance: Any, owner: Any = None) -> Any:
            if instance is None:
                return self
            return vars(instance).setdefault(self.attrname, self.func(instance))
