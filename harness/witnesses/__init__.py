"""The true solution of an LP or a QP, found off the clock, against which an answer is judged."""
