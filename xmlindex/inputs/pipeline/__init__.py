"""Reading many files in parallel, on threads or on a cluster. It starts in `running`."""
