"""What a plugin package uses to test itself: the conformance checks of `harness check`."""
