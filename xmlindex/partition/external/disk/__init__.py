"""Files, sorts and priority queues of records on disk: what the paper takes from STXXL."""
