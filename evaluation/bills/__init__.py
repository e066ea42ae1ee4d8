"""A site's bill, month by month, with and without its storage."""
