"""What `private = true` adds to the protocol. docs/privacy.md describes the construction."""
