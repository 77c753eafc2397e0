"""Charts as data, which the page and Matplotlib both draw."""
