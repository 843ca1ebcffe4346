"""The compiled pricing for a sum: each user's most profitable bundle."""
