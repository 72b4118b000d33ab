"""The paper's external-memory algorithms, and the sorts and queues that they stand on."""
