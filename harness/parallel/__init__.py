"""Threads within a process, and ranks across processes."""
