"""Error bounds by subject, and the checker that replays proof files with them."""
