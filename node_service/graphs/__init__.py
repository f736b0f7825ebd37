"""The directed graph, and the ways to get one: topologies, edge lists, GraphML and GML."""
