"""What every solver is given, and what it must say about itself."""
