"""The planner service: owns the tasks, and offers traffic a plan for each rolling batch."""
