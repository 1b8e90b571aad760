"""Support vector machines, and the labelled data that they learn from."""
