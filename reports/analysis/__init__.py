"""What runs count as, and the statistics on them."""
