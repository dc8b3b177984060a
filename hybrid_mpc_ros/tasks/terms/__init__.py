"""The kinds of cost term, one in each file."""
