"""The query engine: XPath and XQuery, compiled to a plan and run on batches."""
