"""Planning cell by cell: MASP and iMASP by annealing and URTDP, and their baselines."""
