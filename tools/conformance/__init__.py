"""The W3C's QT3 suite for XPath and XQuery 3.1, run through the public interface."""
