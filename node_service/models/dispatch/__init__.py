"""Economic dispatch, through its dual: find the price at which supply meets demand."""
