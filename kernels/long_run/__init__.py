"""What an orbit settles to: the evidence, the verdict, and how long to run for it."""
