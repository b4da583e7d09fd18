"""Reads measurements as people save them: `files` gives cells, `table` finds the columns, `series` gives numbers."""
