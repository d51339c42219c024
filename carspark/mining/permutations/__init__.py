"""The kernel that counts patterns under 512 permutations at once, and its tasks."""
