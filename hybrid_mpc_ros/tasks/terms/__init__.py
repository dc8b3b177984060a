"""The kinds of cost term."""
