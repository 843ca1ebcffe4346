"""Reports: tables and figures put together."""
