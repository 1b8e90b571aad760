"""Basis pursuit (Kikuchi, Oliveira and Cantane)."""
