"""What stands behind `Node` and `NodeSet`: the open index, its navigators, and their batches."""
