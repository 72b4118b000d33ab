"""From a syntax tree to a plan: bind names and types, then rewrite."""
