"""The optimization methods. No I/O."""
