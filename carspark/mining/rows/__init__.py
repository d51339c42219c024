"""The encoded rows, in one shard on the driver or in many on the executors."""
