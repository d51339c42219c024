"""The encoded rows, in one shard or many, and the counts that the job asks of them."""
