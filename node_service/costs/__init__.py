"""What each node minimizes: a file per model. No I/O."""
