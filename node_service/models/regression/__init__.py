"""What the regression models share: their keys, the set-up of their columns, and the penalty."""
