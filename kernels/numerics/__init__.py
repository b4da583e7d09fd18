"""Small numerical tools that the searches share. A singular or non-finite system is an outcome, never an exception."""
