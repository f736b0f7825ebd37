"""A day of charging, storage and generation behind shared limits."""
