"""The public classes, as statsmodels' users expect them. They hold values and delegate."""
