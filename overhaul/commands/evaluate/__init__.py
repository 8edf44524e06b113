"""A planner's own calendar, checked and priced beside the best one."""
