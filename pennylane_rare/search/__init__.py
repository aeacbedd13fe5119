"""The search for every way into the tail of a function of standard normals, and draws from them."""
