"""Functions on maps, arrays and function items."""
