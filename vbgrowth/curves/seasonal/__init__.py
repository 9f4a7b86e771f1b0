"""Von Bertalanffy curves with seasons."""
