"""Compose files, device bundles and the credentials that both use."""
