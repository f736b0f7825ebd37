"""A primal-dual interior-point method for private QPs that are coupled by linear rules."""
