"""From a user's file to recordings: bytes, cells, a table, typed columns, then series."""
