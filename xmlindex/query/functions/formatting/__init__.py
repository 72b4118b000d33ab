"""Numbers and dates as text, in the form that a picture string describes."""
