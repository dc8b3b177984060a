"""The live view in a browser. It knows a run by its public topics alone."""
