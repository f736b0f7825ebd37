"""Flower and DISROPT: the programs that run in their environments, their tuning and their launch."""
