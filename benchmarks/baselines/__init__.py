"""What a careful user would do without us. They use none of the product's methods."""
