"""Where runs go side by side: each engine is a `concurrent.futures.Executor`."""
