"""Schemes that turn a request for agreement into messages on edges. No I/O."""
