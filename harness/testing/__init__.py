"""What a plugin package uses: its scaffold, the conformance checks, asv suites and the gate."""
