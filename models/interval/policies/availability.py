"""The `availability` policy."""

from ..curves import TIMES
from .age import Age


class Availability(Age):
    """The age policy with downtimes in place of costs (Barlow and Hunter 1960).

    availability = 1 / (1 + (preventive_time R(T) + repair_time F(T)) / U(T))
    """

    needs = TIMES
    measure = "availability"
    order = 2
