"""Reading tables and series from files as people save them."""
