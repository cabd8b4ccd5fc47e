"""The symbolic arithmetic: rational functions of parameters, and of functions of them."""
