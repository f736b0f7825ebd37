"""The fleet file, and the graphs and tables that it points to."""
