"""Plan container moves for battery-swapping vehicles. Only the names listed here are public."""

from planner.offline import Plan, plan
from planner.time_split import TimeSplit

__all__ = ["Plan", "TimeSplit", "plan"]
