"""Other processes: the nodes, Gazebo, and workers for simulations."""
