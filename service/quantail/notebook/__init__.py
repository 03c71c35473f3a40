"""The library as a notebook meets it: frames and files in, and tables and plots out."""
