"""Work memory, vector loops, metrics, the QP and random points: the parts that methods share."""
