"""Jobs, results and saved models in SQLite or Postgres."""
