"""Reads many sources in parallel, on threads or on a cluster."""
