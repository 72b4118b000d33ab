"""Parse, plan and evaluate XPath."""
