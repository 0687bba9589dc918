"""Landscapes whose truth is known."""
