"""What is drawn of a robot and a run. `scene` and `sketch` need no Matplotlib."""
