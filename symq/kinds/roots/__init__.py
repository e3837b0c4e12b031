"""The root in an interval, a crossing and a supremum."""
