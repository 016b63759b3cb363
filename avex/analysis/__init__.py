"""What can be found out about an equation or a solver: diagnosis, tuning, all solutions."""
