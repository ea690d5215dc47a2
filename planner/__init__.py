"""Plan container moves for battery-swapping vehicles. Only the names listed here are public."""

from planner.offline import Plan, plan

__all__ = ["Plan", "plan"]
