"""The von Bertalanffy curve of length."""
