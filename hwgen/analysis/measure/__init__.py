"""What is estimated or measured of a graph: noise, limit cycles and worst cases."""
