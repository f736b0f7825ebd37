"""The fleet file: its keys, loading and drafting it, and finding the graph and the rows that it names."""
