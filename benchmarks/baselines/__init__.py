"""What a careful user would do without us. They share no code with the product."""
