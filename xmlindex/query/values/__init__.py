"""The values of an expression for a batch of rows, as typed columns."""
