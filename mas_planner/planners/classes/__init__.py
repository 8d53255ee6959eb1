"""Policies for fields of classes (Peyrard and others, 2013; Bonneau and others, 2013)."""
