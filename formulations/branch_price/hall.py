"""The prices from Hall's theorem, which `counting.py` defines."""

from .counting import hall_prices as hall_prices
