"""Read a task list, as people really save one."""
